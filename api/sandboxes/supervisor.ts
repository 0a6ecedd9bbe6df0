import { type Loop, startLoop, within } from "../../lib/timing.ts";
import type { SandboxBackend } from "../backends/backend.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { SUPERVISOR_TOPIC, WARM_CLAIMED_TOPIC } from "../base/topics.ts";
import { SANDBOX_COLUMNS, type SandboxRow, withSandbox } from "../conversations/sandboxes/rows.ts";
import type { Purger } from "../conversations/threads/purge.ts";
import { purgeDrainedThreads } from "../conversations/threads/purge.ts";
import type { Snapshots } from "../environments/snapshots.ts";
import { CONFIG_TOPIC } from "../secrets/index.ts";
import { Launcher } from "./launcher.ts";
import { loseSandbox } from "./loss.ts";
import { Parking } from "./parking.ts";
import type { WarmPool } from "./pool.ts";
import { Reconciler } from "./reconciler.ts";
import { enforceTimeouts } from "./timeouts.ts";

type Services = Pick<Core, "db" | "bus" | "log" | "settings" | "tokens">;

const SLOWEST_TICK_SECONDS = 15;
/** How long to wait after an exit, so that the link's last frames and its close are handled before the loss is. */
const EXIT_SETTLE_MS = 100;
/** A boot or a copy takes all the CPU that it can get, so the turn that claimed a warm sandbox gets a head start. */
const REFILL_DELAY_MS = 500;
const LAUNCH_PATIENCE_MS = 3000;

/** The loops that start, stop and watch sandboxes. Each runs apart, so that one failing holds up no other. */
export class Supervisor {
  readonly #core: Services;
  readonly #backend: SandboxBackend;
  readonly #pool: WarmPool;
  readonly #purgers: Purger[];
  readonly #launcher: Launcher;
  readonly #reconciler: Reconciler;
  #loops: Loop[] = [];

  constructor(core: Services, backend: SandboxBackend, pool: WarmPool, snapshots: Snapshots, purgers: Purger[]) {
    this.#purgers = purgers;
    this.#core = core;
    this.#backend = backend;
    this.#pool = pool;
    this.#launcher = new Launcher(core, backend, snapshots);
    this.#reconciler = new Reconciler(core, backend);
  }

  start(): void {
    const { db, bus, log, settings } = this.#core;
    const { BOBBIN_GRACE_SECONDS, BOBBIN_IDLE_SECONDS, BOBBIN_WARM_MAX_AGE_SECONDS, BOBBIN_BOOT_SECONDS } = settings;
    const shortest = Math.min(
      BOBBIN_GRACE_SECONDS,
      BOBBIN_IDLE_SECONDS,
      BOBBIN_WARM_MAX_AGE_SECONDS,
      BOBBIN_BOOT_SECONDS,
    );
    const everyMs = 1000 * Math.min(SLOWEST_TICK_SECONDS, shortest / 4);
    const loop = (job: string, pass: () => Promise<unknown>): Loop =>
      startLoop({
        everyMs,
        pass,
        onError: (error) => log.warn({ err: error }, `${job} failed, and will be tried again`),
      });

    const launching = loop("Starting sandboxes", () => this.#launcher.pass());
    const reconciling = loop("Checking sandboxes", () => this.#reconciler.pass());
    const warming = loop("Filling the warm pool", () => this.#pool.tend());
    const timing = loop("Checking time-outs", async () => {
      await this.#markSeen();
      await enforceTimeouts(this.#core);
      await purgeDrainedThreads(db, this.#purgers);
    });
    for (const { wake } of [launching, reconciling]) bus.on(SUPERVISOR_TOPIC, null, wake);
    for (const topic of [SUPERVISOR_TOPIC, WARM_CLAIMED_TOPIC])
      bus.on(topic, null, () => setTimeout(warming.wake, REFILL_DELAY_MS).unref());
    bus.on(CONFIG_TOPIC, null, warming.wake);
    this.#backend.onExit(() => setTimeout(reconciling.wake, EXIT_SETTLE_MS).unref());
    this.#loops = [launching, reconciling, warming, timing];
    const parking = new Parking(this.#core, this.#backend);
    if (this.#backend.parking) this.#loops.push(loop("Parking idle volumes", () => parking.pass()));
  }

  /** The previous release sets only `seen_at`, which shows that one of its replicas has run since this was last done. */
  async #markSeen(): Promise<void> {
    await this.#core.db.run(sql`
      insert into hosts as h (host, marked_at) values (${this.#backend.host}, now())
      on conflict (host) do update set seen_at = now(), marked_at = now(),
        older_seen_at = case when h.marked_at = h.seen_at then h.older_seen_at else h.seen_at end`);
  }

  /** Leaves sandboxes running, for the next process to adopt. */
  async stop(): Promise<void> {
    await Promise.all(this.#loops.map((loop) => loop.stop()));
    await within(LAUNCH_PATIENCE_MS, Promise.all([this.#launcher.close(), this.#reconciler.settle()]));
  }

  /**
   * Stops all of this host's sandboxes. The next API to start treats them as lost, and replays or fails their turns.
   */
  async endSandboxes(): Promise<void> {
    const { db, log } = this.#core;
    try {
      const rows = await db.rows<SandboxRow>(sql`
        select ${SANDBOX_COLUMNS} from runtimes where host = ${this.#backend.host} and state in ('starting', 'live')`);
      for (const row of rows)
        await withSandbox(db, row, (locked) => loseSandbox(locked, { why: "Bobbin was stopped.", unseen: true }));
      await this.#reconciler.pass();
      await this.#reconciler.settle();
    } catch (error) {
      log.warn({ err: error }, "The stop could not be recorded; the next start will do that");
    }
    await Promise.all((await this.#backend.list()).map(({ id }) => this.#backend.stop(id)));
  }
}
