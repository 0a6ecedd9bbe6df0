import type { Core } from "../base/core.ts";
import { seconds, sql } from "../base/db/sql.ts";
import { retireSandbox } from "../conversations/sandboxes/changes.ts";
import { hasUnfinishedTurns } from "../conversations/sandboxes/ensure.ts";
import { SANDBOX_COLUMNS, type SandboxRow, withSandbox } from "../conversations/sandboxes/rows.ts";
import { setWaiting } from "../conversations/turns/begin.ts";

export const IS_IDLE = sql`role = 'agent' and state = 'live' and not exists (
  select from executions e where e.thread_key = runtimes.thread_key and e.completed_at is null)`;

/** A turn usually follows a spawn at once, so a sandbox this new does not count as idle. */
const NEW_SECONDS = 2;

/** Stops a sandbox, unless a turn has come for it since it was seen idle. The next message starts another. */
export function suspend({ db }: Pick<Core, "db">, seen: SandboxRow, reason: string): Promise<void> {
  return withSandbox(db, seen, async ({ tx, sandbox, thread }) => {
    if (thread && (await hasUnfinishedTurns(thread, sandbox.generation ?? 0))) return;
    if (sandbox.thread_key === seen.thread_key) await retireSandbox(tx, sandbox.id, reason);
  });
}

/**
 * Frees up to `count` places: warm sandboxes first, then the longest idle, then those with a background job, then
 * builds. Returns how many it chose.
 */
export async function evictIdle(core: Pick<Core, "db">, host: string, count: number): Promise<number> {
  const victims = await core.db.rows<SandboxRow>(sql`
    select ${SANDBOX_COLUMNS} from runtimes
    where host = ${host} and ${IS_IDLE} and (thread_key is null or boot_state = 'finished' or idle_since < now() - ${seconds(NEW_SECONDS)})
    order by name is not null, thread_key is not null, exists (select from jobs j where j.runtime_id = runtimes.id),
      idle_since limit ${Math.max(count, 0)}`);
  for (const victim of victims) await suspend(core, victim, "Its place was needed for another thread.");
  return victims.length;
}

/** Tells the turns of these pending sandboxes why they wait, unless they have been told. */
export async function tellWaiting({ db }: Pick<Core, "db">, pending: SandboxRow[], message: string): Promise<void> {
  const untold = await db.rows<SandboxRow>(sql`
    select ${SANDBOX_COLUMNS} from runtimes r where id = any(${pending.map(({ id }) => id)}) and exists (
      select from executions e
      where (e.thread_key, e.generation) = (r.thread_key, r.generation) and completed_at is null and waiting is null)`);
  for (const seen of untold) {
    await withSandbox(db, seen, async ({ sandbox, thread }) => {
      if (!thread || sandbox.state !== "pending") return;
      await setWaiting(thread, sandbox.generation ?? 0, { reason: "capacity", message, runtime_id: sandbox.id });
    });
  }
}
