import { sql } from "../../base/db/sql.ts";
import { STEER_TOPIC } from "../../base/topics.ts";
import { assignmentOf } from "../threads/assignments.ts";
import type { LockedThread } from "../threads/lock.ts";
import { acceptSteers } from "../threads/messages.ts";
import { enqueueTurn } from "./enqueue.ts";
import type { NewTurn, TurnRow } from "./rows.ts";

/** Records whether the runner accepted a steer. A refused steer becomes a turn of its own. */
export async function settleSteer(
  thread: LockedThread,
  turn: TurnRow,
  messageId: string,
  accepted: boolean,
): Promise<void> {
  const message = sql`thread_key = ${thread.key} and id = ${messageId} and execution_id = ${turn.id} and steer is not null`;
  const open = await thread.tx.first<{ steer: NewTurn }>(sql`
    select jsonb_build_object('origin', released_origin(thread_key, steer ->> 'requester')) || steer as steer
    from messages where ${message}`);
  if (!open) return;
  if (accepted) {
    acceptSteers(thread, turn.id, messageId);
  } else {
    // The latest generation, even if released: a turn of an earlier one, queued behind it, would block it for ever.
    await enqueueTurn(thread, await assignmentOf(thread, thread.row.generation), open.steer, messageId);
  }
  thread.tx.notify(STEER_TOPIC, turn.id);
}

/** A turn that ends before its runner has answered a steer did not hear it. */
export async function requeueOpenSteers(thread: LockedThread, turn: TurnRow): Promise<void> {
  const open = await thread.tx.rows<{ id: string }>(sql`
    select id from messages where execution_id = ${turn.id} and steer is not null order by seq`);
  for (const { id } of open) await settleSteer(thread, turn, id, false);
}
