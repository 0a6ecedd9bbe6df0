import { errorMessage } from "../../lib/text.ts";
import { CannotParkError, type SandboxBackend } from "../backends/backend.ts";
import type { Core } from "../base/core.ts";
import { type Sql, seconds, sql } from "../base/db/sql.ts";
import { markParked } from "../conversations/sandboxes/volumes.ts";
import { hasOlderReplica } from "../environments/rows.ts";
import { lockLaunches } from "./launch-claims.ts";

const BATCH = 20;
const RETRY_MS = 3_600_000;

/** Moves the files of idle threads to where they cost less, on a backend that has such a place. */
export class Parking {
  readonly #core: Pick<Core, "db" | "log">;
  readonly #backend: SandboxBackend;
  /** When each volume that could not be parked may be tried again. */
  readonly #retryAt = new Map<string, number>();
  #restUntil = 0;

  constructor(core: Pick<Core, "db" | "log">, backend: SandboxBackend) {
    this.#core = core;
    this.#backend = backend;
  }

  async pass(): Promise<void> {
    const { db, log } = this.#core;
    const { parking, host } = this.#backend;
    // A replica of the first release would give a parked thread an empty volume.
    if (!parking || performance.now() < this.#restUntil || (await hasOlderReplica(db))) return;
    for (const [id, at] of this.#retryAt) if (at < performance.now()) this.#retryAt.delete(id);
    // `used_at` changes whenever a sandbox leaves the volume, so it names a state of the files.
    const idle = (more: Sql): Sql => sql`
      select id, extract(epoch from used_at)::text as version from volumes v
      where host = ${host} and not discarded and used_at < now() - ${seconds(parking.afterSeconds)}
        and (parked_at is null or parked_at < used_at) and exists (select from threads where volume_id = v.id)
        and not exists (select from runtimes where volume_id = v.id and state <> 'stopped') and ${more}
      order by used_at limit ${BATCH}`;
    const volumes = await db.rows<{ id: string; version: string }>(idle(sql`id <> all(${[...this.#retryAt.keys()]})`));
    for (const { id, version } of volumes) {
      try {
        if (!(await parking.copy(id, version))) continue;
      } catch (error) {
        if (!(error instanceof CannotParkError)) throw error;
        // The cause is nearly always the cluster's, so the others wait too, and this one goes after them.
        this.#restUntil = performance.now() + RETRY_MS;
        this.#retryAt.set(id, this.#restUntil + RETRY_MS / 2);
        log.warn(`Idle threads keep their whole volumes, because no snapshot could be made: ${errorMessage(error)}`);
        return;
      }
      await db.transaction(async (tx) => {
        // No sandbox may start on it between this look and its removal.
        await lockLaunches(tx, host);
        if ((await tx.first<{ version: string }>(idle(sql`id = ${id}`)))?.version !== version) return;
        await parking.free(id, version);
        markParked(tx, id);
      });
    }
  }
}
