import type { z } from "zod";
import type { releaseRequest } from "../../../protocol/api/conversations.ts";
import { retireIfDrained } from "../sandboxes/ensure.ts";
import { discardVolume } from "../sandboxes/volumes.ts";
import { finishTurn } from "../turns/finish.ts";
import { unfinishedTurns } from "../turns/rows.ts";
import { markReleased } from "./assignment-changes.ts";
import { activeAssignment, assignmentOf } from "./assignments.ts";
import type { LockedThread } from "./lock.ts";
import { changeThread, touchThread } from "./lock.ts";
import { dropUntakenMessages } from "./messages.ts";
import type { Purger } from "./purge.ts";
import { purgeThread } from "./purge.ts";

/** Ends the active assignment. The options also apply to a thread that was released before. */
export async function release(
  thread: LockedThread,
  options: z.output<typeof releaseRequest>,
  purgers: Purger[],
): Promise<boolean> {
  const { tx, row } = thread;
  const wasActive = (await activeAssignment(thread)) !== undefined;
  markReleased(thread, { stopsSandbox: options.stop_runtime || options.purge, purges: options.purge });
  touchThread(thread);

  const cancelled: string[] = [];
  let turns = await unfinishedTurns(thread);
  // Ending a turn can queue another, for a steer that it had not taken in.
  for (; options.cancel_inflight && turns.length > 0; turns = await unfinishedTurns(thread)) {
    for (const turn of turns) {
      await finishTurn(thread, turn, { status: "cancelled", reason: "released" });
      cancelled.push(turn.id);
    }
  }
  await retireIfDrained(thread, await assignmentOf(thread, row.generation));

  if (options.purge) {
    discardVolume(tx, row.volume_id);
    changeThread(thread, { volume_id: null, title: null, pending_notice: null });
    // Dropped now: the purge may wait for accepted turns, and a new generation's turn could take them meanwhile.
    dropUntakenMessages(thread);
    if (turns.length === 0) await purgeThread(thread, row.generation, cancelled, purgers);
  }
  return wasActive;
}
