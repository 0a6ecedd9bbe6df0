import { type Sql, sql } from "../../base/db/sql.ts";
import { withdrawOffers } from "../turns/resume-offers.ts";
import { type LockedThread, touchThread } from "./lock.ts";

/**
 * Makes the next turn the first of a new conversation. That turn names no previous one, so its runner finds the saved
 * conversation out of date. Turns that were already accepted finish in the old one.
 */
export function resetConversation(thread: LockedThread): void {
  const { tx, key } = thread;
  tx.send(sql`
    insert into conversation_resets (thread_key, after_seq)
    select ${key}, coalesce(max(seq), 0) from executions where thread_key = ${key}
    on conflict do nothing`);
  withdrawOffers(thread);
  touchThread(thread);
  const message = "A new conversation begins here. The files stay.";
  thread.emit({ event: "notice", data: { type: "notice", execution_id: null, kind: "conversation_reset", message } });
}

/** For a query on `executions e`: the turns in the same conversation as the turn at `seq`, or else as the next turn. */
export function isSinceReset(threadKey: string, seq?: Sql | number): Sql {
  const before = seq === undefined ? sql`true` : sql`after_seq < ${seq}`;
  return sql`e.seq > (
    select coalesce(max(after_seq), 0) from conversation_resets where thread_key = ${threadKey} and ${before})`;
}
