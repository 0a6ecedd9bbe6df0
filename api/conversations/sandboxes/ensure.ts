import { newId } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import { assignSandbox } from "../threads/assignment-changes.ts";
import { type AssignmentRow, assignmentOf } from "../threads/assignments.ts";
import type { LockedThread } from "../threads/lock.ts";
import { changeThread } from "../threads/lock.ts";
import { requestSandbox, retireSandbox } from "./changes.ts";
import { findSandbox, isRetired } from "./rows.ts";
import { createVolume } from "./volumes.ts";

/** Sees to it that the assignment has a sandbox, or one on its way. Under the thread's lock, so there is only one. */
export async function ensureSandbox(
  thread: LockedThread,
  assignment: AssignmentRow,
): Promise<AssignmentRow & { isLive: boolean }> {
  const { tx } = thread;
  const { generation, failed_boots } = assignment;
  const current = await findSandbox(tx, assignment.runtime_id);
  if (current && !isRetired(current)) return { ...assignment, isLive: current.state === "live" };

  const id = newId("rt");
  // A purge takes the volume from the thread at once, while a released generation's last turns still need it.
  const volumeId = assignment.released_at ? assignment.volume_id : volumeOf(thread);
  const backoffSeconds = failed_boots === 0 ? 0 : 2 ** (failed_boots - 2);
  assignSandbox(thread, generation, id, volumeId);
  requestSandbox(thread, generation, backoffSeconds);
  return { ...assignment, runtime_id: id, volume_id: volumeId, isLive: false };
}

/** Stops a thread's sandbox. Another is started only if turns are waiting; otherwise the next message does that. */
export async function replaceSandbox(thread: LockedThread, sandboxId: string, reason: string): Promise<void> {
  await retireSandbox(thread.tx, sandboxId, reason);
  const generation = (await findSandbox(thread.tx, sandboxId))?.generation;
  if (generation && (await hasUnfinishedTurns(thread, generation)))
    await ensureSandbox(thread, await assignmentOf(thread, generation));
}

/** Stops a released generation's sandbox once its turns are done, unless it was asked to stay and nothing replaces it. */
export async function retireIfDrained(thread: LockedThread, assignment: AssignmentRow): Promise<void> {
  const { released_at, stop_runtime, generation, runtime_id } = assignment;
  if (!released_at || (!stop_runtime && generation === thread.row.generation)) return;
  if (await hasUnfinishedTurns(thread, generation)) return;
  await retireSandbox(thread.tx, runtime_id, "The thread was released.");
}

export async function hasUnfinishedTurns({ tx, key }: LockedThread, generation: number): Promise<boolean> {
  const found = await tx.first(sql`
    select from executions where thread_key = ${key} and generation = ${generation} and completed_at is null limit 1`);
  return found !== undefined;
}

function volumeOf(thread: LockedThread): string {
  if (thread.row.volume_id) return thread.row.volume_id;
  const volume_id = createVolume(thread.tx);
  changeThread(thread, { volume_id });
  return volume_id;
}
