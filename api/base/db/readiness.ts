import type { Bus } from "./bus.ts";
import type { Database } from "./database.ts";
import { DatabaseOutage, READ_ONLY } from "./outage.ts";
import { sql } from "./sql.ts";

/** Below the time that a load balancer's probe waits. */
const ANSWER_MS = 2500;
const SPACE_CHECK_MS = 60_000;

/** Whether this replica could store work now. Callers who ask together share one check. */
export class Readiness {
  readonly #db: Database;
  readonly #bus: Bus;
  #running: Promise<void> | undefined;
  #hadSpaceAt = Number.NEGATIVE_INFINITY;

  constructor(db: Database, bus: Bus) {
    this.#db = db;
    this.#bus = bus;
  }

  /** Throws a `DatabaseOutage` if not. */
  check(): Promise<void> {
    this.#running ??= this.#bus.connections.promptly(this.#look(), ANSWER_MS).finally(() => {
      this.#running = undefined;
    });
    return this.#running;
  }

  async #look(): Promise<void> {
    await this.#db.transaction(async (tx) => {
      const { read_only } = await tx.one<{ read_only: boolean }>(
        sql`select current_setting('transaction_read_only')::boolean as read_only`,
      );
      if (read_only) throw new DatabaseOutage("The database is read-only", { code: READ_ONLY });
    });
    // A refused write or a lost connection restarts `onlineMs`.
    const ageMs = performance.now() - this.#hadSpaceAt;
    if (ageMs > Math.min(SPACE_CHECK_MS, this.#bus.onlineMs)) await this.#takeSpace();
    if (this.#bus.onlineMs === 0) throw new DatabaseOutage("This replica hears no signals");
  }

  /** A small write can fit into a page that exists, even on a full disk. A new table cannot. */
  async #takeSpace(): Promise<void> {
    const startedAt = performance.now();
    await this.#db.transaction(async (tx) => {
      tx.send(sql`select pg_advisory_xact_lock(hashtext('space check'), 0)`);
      await tx.run(sql`
        do $$ begin
          create unlogged table bobbin_space_check as select repeat('x', 1000)::char(1000) from generate_series(1, 256);
          drop table bobbin_space_check;
        exception when insufficient_privilege then null;
        end $$`);
    });
    this.#hadSpaceAt = startedAt;
  }
}
