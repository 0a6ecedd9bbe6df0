import { truncateBytes } from "../../../lib/text.ts";
import type { DeliveryTarget } from "../../../protocol/api/conversations.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { targetOf } from "../../../protocol/api/origin.ts";
import { sql } from "../../base/db/sql.ts";
import { refuseIfOverBudget } from "../budgets/enforce.ts";
import { reopenGoal } from "../goals/start.ts";
import { asWorkflow, goingOn, openChannel } from "../origin.ts";
import { assignmentOf, awaitsPurge } from "../threads/assignments.ts";
import { once } from "../threads/idempotency.ts";
import type { LockedThread } from "../threads/lock.ts";
import { storeMessage } from "../threads/messages.ts";
import { enqueueTurn } from "./enqueue.ts";
import type { TurnRow } from "./rows.ts";
import { TURN_COLUMNS } from "./rows.ts";

// A turn that a wake starts may lead to another wake, so such a chain must end.
/** Turns in a row that Bobbin starts by itself. @limit Threads */
export const MAX_WAKES_IN_A_ROW = 20;

/** News that a turn did not stay for, such as a late approval or the end of a background job. */
export interface Wake {
  /** A thread is woken once for each id. */
  id: string;
  /** The turn whose work goes on. The new turn has its origin, its limits and its place to answer. */
  turnId: string;
  /** What the agent is told. */
  text: string;
  /** A person has just asked for this, as by pressing a button. It then wakes even a thread that was released. */
  isAsked?: boolean;
  /** If that turn's failure blocked a goal, the goal is taken up again with the turns that it had left. */
  resumesGoal?: boolean;
  /** For news from outsiders. The turn runs as this workflow would: the requester pays, and lends no secrets. */
  actor?: string;
}

/**
 * The one way to go on with a thread's work later. Returns the new turn's id, or nothing if the thread was purged,
 * released or woken too often. A turn over its budget is refused as any other, so the thread is told.
 */
export async function wakeThread(
  thread: LockedThread,
  { id, turnId, text, isAsked = false, resumesGoal = false, actor }: Wake,
): Promise<string | undefined> {
  const first = await thread.tx.first<TurnRow>(sql`
    select ${TURN_COLUMNS} from executions where id = ${turnId} and thread_key = ${thread.key}`);
  if (!first || (await awaitsPurge(thread, first.generation))) return undefined;
  const assignment = await assignmentOf(thread, thread.row.generation);
  const origin = isAsked ? { ...first.origin, wakes: 0 } : { ...goingOn(first.origin), wakes: first.origin.wakes + 1 };
  if (!isAsked && (assignment.released_at !== null || origin.wakes > MAX_WAKES_IN_A_ROW)) return undefined;

  const { execution_id } = await once(thread, { field: "wake_id", id, payload: {} }, async () => {
    const { generation } = assignment;
    const parts = [{ type: "text" as const, text: truncateBytes(text, LIMITS.messageTextBytes) }];
    const message = await storeMessage(thread, { role: "system", parts, generation, vouched: true });
    const request = {
      ...first,
      execute_id: null,
      goal_id: resumesGoal ? await reopenGoal(thread, generation, first) : null,
      origin: actor ? asWorkflow(origin, actor) : origin,
      delivery: first.delivery ?? placeToAnswer(origin),
    };
    const turn = await enqueueTurn(thread, assignment, request, message.id);
    await refuseIfOverBudget(thread, turn);
    return { execution_id: turn.id };
  });
  return execution_id;
}

/** A workflow's turn has no delivery, because its run posts the answer. That run does not wait for this turn. */
export function placeToAnswer(origin: Origin): DeliveryTarget | null {
  const channel = openChannel(origin);
  return channel === null ? null : targetOf(channel, origin.thread);
}
