import { RUNNER_EXIT } from "../../protocol/runner/link.ts";
import type { SandboxBackend, SandboxInfo } from "../backends/backend.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { markAdopted, recordStop } from "../conversations/sandboxes/changes.ts";
import { SANDBOX_COLUMNS, type SandboxRow, withSandbox } from "../conversations/sandboxes/rows.ts";
import { deleteVolume } from "../conversations/sandboxes/volumes.ts";
import { giveUpOnCredentials, loseSandbox } from "./loss.ts";

type Services = Pick<Core, "db" | "log">;

type Seen = SandboxRow & { is_launching: boolean; was_just_linked: boolean };

/** Makes this host's sandboxes and volumes agree with their rows. If the backend cannot tell, nothing is changed. */
export class Reconciler {
  readonly #core: Services;
  readonly #backend: SandboxBackend;
  /** Removals can be slow, so they run beside the passes, one for each id. */
  readonly #removing = new Map<string, Promise<void>>();

  constructor(core: Services, backend: SandboxBackend) {
    this.#core = core;
    this.#backend = backend;
  }

  /** Returns the milliseconds until it should run again, while a start is under way. */
  async pass(): Promise<number | undefined> {
    const { db } = this.#core;
    // Read the rows before the backend's list, so that a sandbox whose row says it has started is sure to be listed.
    const rows = await db.rows<Seen>(sql`
      select ${SANDBOX_COLUMNS}, launch_at > now() as is_launching,
        coalesce(link_seen_at > now() - interval '2 seconds', false) as was_just_linked
      from runtimes where host = ${this.#backend.host} and state in ('starting', 'live', 'stopping')`);
    const expected = rows.filter((row) => !row.is_launching && row.state !== "stopping").map(({ id }) => id);
    const sandboxes = new Map((await this.#backend.list(expected)).map((sandbox) => [sandbox.id, sandbox]));
    for (const row of rows) {
      const sandbox = sandboxes.get(row.id);
      sandboxes.delete(row.id);
      if (row.is_launching) continue;
      if (row.state === "stopping") this.#remove(row.id, () => this.#stop(row));
      else if (!sandbox?.running) await this.#lose(row, sandbox);
      else if (row.state === "starting") await markAdopted(db, row.id);
    }
    await this.#sweep([...sandboxes.keys()]);
    return rows.some((row) => row.is_launching) ? 1000 : undefined;
  }

  /** Resolves when the removals in progress have ended. */
  async settle(): Promise<void> {
    await Promise.all(this.#removing.values());
  }

  async #lose(row: Seen, sandbox: SandboxInfo | undefined): Promise<void> {
    const why = sandbox?.reason ?? "It was no longer running.";
    this.#core.log.warn({ runtime_id: row.id, thread_key: row.thread_key }, `A sandbox ended: ${why}`);
    await withSandbox(this.#core.db, row, (locked) =>
      sandbox?.exitCode === RUNNER_EXIT.credentialsMissing
        ? giveUpOnCredentials(locked)
        : loseSandbox(locked, { why, unseen: locked.sandbox.linked || !(row.was_just_linked || row.linked) }),
    );
  }

  async #stop({ id }: SandboxRow): Promise<void> {
    await this.#backend.stop(id);
    await this.#core.db.transaction((tx) => recordStop(tx, id));
  }

  /** Removes sandboxes and proxies that no row accounts for, and volumes that no thread wants. */
  async #sweep(unexpected: string[]): Promise<void> {
    const { db } = this.#core;
    const leftovers = await db.rows<{ id: string; is_volume: boolean }>(sql`
      select id, false as is_volume from unnest(${unexpected}::text[]) as listed (id)
      where not exists (select from runtimes r where r.id = listed.id and state <> 'stopped')
      union all (
        select id, true from volumes v where discarded and coalesce(host, ${this.#backend.host}) = ${this.#backend.host}
          and not exists (select from runtimes r where r.volume_id = v.id and state <> 'stopped')
        limit 20)`);
    for (const { id, is_volume } of leftovers) {
      this.#remove(id, () => (is_volume ? this.#removeVolume(id) : this.#backend.stop(id)));
    }
  }

  async #removeVolume(id: string): Promise<void> {
    await this.#backend.removeVolume(id);
    await deleteVolume(this.#core.db, id);
  }

  #remove(id: string, removal: () => Promise<void>): void {
    if (this.#removing.has(id)) return;
    const done = removal()
      .catch((error) => this.#core.log.warn({ err: error, id }, "A removal failed, and will be tried again"))
      .finally(() => this.#removing.delete(id));
    this.#removing.set(id, done);
  }
}
