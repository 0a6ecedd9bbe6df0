import { ApiError } from "../../../lib/errors.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { seconds, sql } from "../../base/db/sql.ts";
import type { LockedThread } from "../threads/lock.ts";
import { isSinceReset } from "../threads/reset.ts";

/** A thread's recent failed turns. It then takes no more until they age, or it is reset or released. @limit Threads */
const LOOP_FAILURES = 3;
/** How long a failure counts as recent. @limit Threads */
const LOOP_SECONDS = 300;

/** Refuses a new turn when the thread keeps failing, or has too many waiting. A release or a reset forgets the failures. */
export async function admitTurn({ tx, key }: LockedThread, generation: number): Promise<void> {
  const { failures, unfinished } = await tx.one<{ failures: number; unfinished: number }>(sql`
    select
      (select count(*) from executions where thread_key = ${key} and completed_at is null) as unfinished,
      (select count(*)
       from (select seq, generation, status, terminal_reason, completed_at from executions
         where thread_key = ${key} order by seq desc limit ${2 * LIMITS.queuedTurnsPerThread}) e
       where generation = ${generation} and status = 'failed_permanent' and terminal_reason <> 'budget_exceeded'
         and ${isSinceReset(key)} and completed_at > now() - ${seconds(LOOP_SECONDS)}) as failures`);
  if (failures >= LOOP_FAILURES) {
    throw new ApiError(
      409,
      "THREAD_FAILURE_LOOP",
      `This thread has failed ${failures} times in 5 minutes. Mend the cause, then wait a few minutes, or reset or release the thread.`,
    );
  }
  if (unfinished >= LIMITS.queuedTurnsPerThread) {
    throw new ApiError(
      429,
      "TOO_MANY_QUEUED_TURNS",
      `This thread already has ${unfinished} unfinished turns, which is the limit.`,
    );
  }
}
