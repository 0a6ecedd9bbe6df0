import { ApiError } from "../../lib/errors.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../protocol/api/workspace-limits.ts";
import type { Database, Queries, Transaction } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { requestReader, retireSandbox } from "../conversations/sandboxes/changes.ts";
import { hasUnfinishedTurns } from "../conversations/sandboxes/ensure.ts";
import { SANDBOX_COLUMNS, type SandboxRow, withSandbox } from "../conversations/sandboxes/rows.ts";
import { withThread } from "../conversations/threads/lock.ts";

// Only one sandbox has a volume at a time. If the thread's own is there, that reads it. Otherwise a reader does.

const gone = (): ApiError =>
  new ApiError(410, "WORKSPACE_GONE", "This thread's files have been deleted: they expired, or it was purged.");

/** Gives nothing if no sandbox has made the thread's volume yet. */
export async function volumeOfThread(db: Queries, key: string): Promise<string | undefined> {
  const thread = await db.first<{ volume_id: string | null; host: string | null; generation: number }>(sql`
    select volume_id, generation, host from threads t left join volumes v on v.id = t.volume_id where thread_key = ${key}`);
  if (!thread) throw new ApiError(404, "THREAD_NOT_FOUND", `There is no thread ${key}.`);
  if (thread.volume_id === null && thread.generation > 0) throw gone();
  return thread.volume_id && thread.host ? thread.volume_id : undefined;
}

/** The sandbox that has the volume, or is next to have it. */
export function holderOf(db: Queries, volumeId: string): Promise<SandboxRow | undefined> {
  return db.first(sql`
    select ${SANDBOX_COLUMNS} from runtimes where volume_id = ${volumeId} and state in ('pending', 'starting', 'live')
    order by state = 'pending' limit 1`);
}

/** Gives the new reader's id. There is none if another sandbox came first, or if all readers are at work. */
export function startReader(db: Database, key: string, volumeId: string): Promise<string | undefined> {
  return withThread(db, key, async (thread) => {
    if (thread.row.volume_id !== volumeId) throw gone();
    if ((await holderOf(thread.tx, volumeId)) || !(await makeRoom(thread.tx))) return undefined;
    return requestReader(thread, volumeId);
  });
}

async function makeRoom(tx: Transaction): Promise<boolean> {
  await tx.run(sql`select pg_advisory_xact_lock(hashtext('readers'), 0)`);
  const readers = await tx.rows<{ id: string; is_at_work: boolean }>(sql`
    select id, exists (select from workspace_reads w where w.volume_id = r.volume_id) as is_at_work from runtimes r
    where role = 'reader' and state in ('pending', 'starting', 'live') order by idle_since`);
  if (readers.length < LIMITS.readers) return true;
  const idle = readers.find((reader) => !reader.is_at_work);
  if (idle) await retireSandbox(tx, idle.id, "Its place was needed for another thread.");
  return idle !== undefined;
}

/** Suspends a sandbox whose runner cannot read, so that a reader can. Returns false if it has a turn or a job. */
export function suspendOutdated(db: Database, id: string): Promise<boolean> {
  return withSandbox(db, { id, thread_key: null }, async ({ tx, sandbox, thread }) => {
    if (!thread || (await hasUnfinishedTurns(thread, sandbox.generation ?? 0))) return false;
    if (await tx.first(sql`select from jobs where runtime_id = ${id} limit 1`)) return false;
    await retireSandbox(tx, id, "It was from before the upgrade, and could not show its files.");
    return true;
  });
}
