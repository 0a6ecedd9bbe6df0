import { newId } from "../../base/db/ids.ts";
import { SANDBOX_TOPIC, SUPERVISOR_TOPIC } from "../../base/topics.ts";
import { openDelivery } from "../../queues/deliveries/enqueue.ts";
import { ensureSandbox } from "../sandboxes/ensure.ts";
import type { AssignmentRow } from "../threads/assignments.ts";
import type { LockedThread } from "../threads/lock.ts";
import { giveMessagesToTurn } from "../threads/messages.ts";
import { insertTurn } from "./changes.ts";
import type { NewTurn } from "./rows.ts";
import { emitState, type TurnRow } from "./rows.ts";

/** Queues a turn, and wakes or replaces its sandbox. It takes the message named, or else all that no turn has taken. */
export async function enqueueTurn(
  thread: LockedThread,
  assignment: AssignmentRow,
  request: NewTurn,
  onlyMessageId?: string,
): Promise<TurnRow> {
  const { tx } = thread;
  const id = newId("exe");
  giveMessagesToTurn(thread, { id, generation: assignment.generation, origin: request.origin }, onlyMessageId);
  const turn = await insertTurn(thread, id, assignment.generation, request);
  // A goal has one delivery for all its turns.
  if (turn.delivery && !turn.goal_id) openDelivery(thread, "turn", id, turn.delivery, turn.user_id);
  emitState(thread, turn);
  const { runtime_id, isLive } = await ensureSandbox(thread, assignment);
  tx.notify(SANDBOX_TOPIC, runtime_id);
  // The launcher may have to make room for it, or tell it why it waits.
  if (!isLive) tx.notify(SUPERVISOR_TOPIC);
  return turn;
}
