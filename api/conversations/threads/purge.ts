import type { Database } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { SUPERVISOR_TOPIC } from "../../base/topics.ts";
import { purgeDeliveries } from "../../queues/deliveries/enqueue.ts";
import { purgeInbox } from "../../queues/inbox/claims.ts";
import { discardThreadEntries } from "../../secrets/config-store.ts";
import { purgeAttachments } from "../attachments/store.ts";
import { blankPurgedGoalEvents, purgeEvents } from "../events/changes.ts";
import { purgeGoals } from "../goals/changes.ts";
import { purgeTurns } from "../turns/changes.ts";
import { purgeOutsideWrites } from "../turns/outside-writes.ts";
import { markPurged } from "./assignment-changes.ts";
import { purgeRequests } from "./idempotency.ts";
import { type LockedThread, withThread } from "./lock.ts";
import { purgeMessages } from "./messages.ts";

/** Deletes what a subject above this folder holds of a purged thread. `spared` is as for `purgeThread`. */
export type Purger = (thread: LockedThread, generation: number, spared: string[]) => void | Promise<void>;

/**
 * Deletes what was said in a thread up to a generation. Its counters stay, so that ids never repeat. The turns in
 * `spared` were cancelled by this very request: their open streams still need the final state, which holds no text.
 */
export async function purgeThread(
  thread: LockedThread,
  generation: number,
  spared: string[],
  purgers: Purger[],
): Promise<void> {
  const { tx, key } = thread;
  for (const purge of purgers) await purge(thread, generation, spared);
  purgeTurns(thread, generation, spared);
  purgeOutsideWrites(thread, generation, spared);
  purgeMessages(thread, generation);
  purgeAttachments(thread, generation);
  purgeGoals(thread, generation);
  purgeEvents(tx, key, generation);
  // What this request emitted is stored only now, so that it outlives the deletion above.
  thread.flush();
  blankPurgedGoalEvents(tx, key);
  purgeRequests(thread, generation);
  purgeDeliveries(tx, key, generation);
  purgeInbox(tx, key);
  markPurged(thread, generation);
  await discardThreadEntries(tx, key, generation, thread.row.generation === generation);
  tx.notify(SUPERVISOR_TOPIC);
}

/** Purges that waited for accepted turns. A few seconds more let their readers see the end. */
export async function purgeDrainedThreads(db: Database, purgers: Purger[]): Promise<void> {
  const due = await db.rows<{ thread_key: string; generation: number }>(sql`
    select thread_key, generation from assignments a where purge_pending and not exists (
      select from executions e where e.thread_key = a.thread_key and e.generation <= a.generation
        and (completed_at is null or completed_at > now() - interval '5 seconds'))`);
  for (const { thread_key, generation } of due) {
    await withThread(db, thread_key, (thread) => purgeThread(thread, generation, [], purgers));
  }
}
