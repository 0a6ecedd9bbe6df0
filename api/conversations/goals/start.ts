import type { z } from "zod";
import type { goalRequest } from "../../../protocol/api/conversations.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { refuseIfOverBudget } from "../budgets/enforce.ts";
import type { AssignmentRow } from "../threads/assignments.ts";
import type { LockedThread } from "../threads/lock.ts";
import { storeMessage } from "../threads/messages.ts";
import { admitTurn } from "../turns/admit.ts";
import { cancelTurn } from "../turns/cancel.ts";
import { enqueueTurn } from "../turns/enqueue.ts";
import { type TurnRow, unfinishedTurns } from "../turns/rows.ts";
import { closeGoal } from "./advance.ts";
import { beginGoal } from "./changes.ts";
import { activeGoal, findGoal } from "./rows.ts";

type Request = z.output<typeof goalRequest>;

/** Sets a goal and queues its first turn. Returns the goal's id. */
export async function startGoal(
  thread: LockedThread,
  assignment: AssignmentRow,
  request: Request,
  origin: Origin,
): Promise<string> {
  const { generation } = assignment;
  const { user_id, metadata } = request;
  await admitTurn(thread, generation);
  const goal_id = await openGoal(thread, generation, request);
  const parts = [{ type: "text" as const, text: request.objective }];
  await storeMessage(thread, { role: "user", parts, userId: user_id, metadata, generation, vouched: origin.vouched });
  const turn = await enqueueTurn(thread, assignment, { ...request, goal_id, origin, effects: "auto" });
  await refuseIfOverBudget(thread, turn);
  return goal_id;
}

/** Sets a goal in place of any other. The caller queues its first turn. */
export async function openGoal(thread: LockedThread, generation: number, request: Request): Promise<string> {
  await stopGoal(thread, "A new goal took its place.");
  return beginGoal(thread, generation, request);
}

/** Sets again the goal that this turn left blocked, unless the thread has had another since. Returns the new id. */
export async function reopenGoal(thread: LockedThread, generation: number, turn: TurnRow): Promise<string | null> {
  const goal = turn.goal_id ? await findGoal(thread.tx, thread.key) : undefined;
  if (goal?.goal_id !== turn.goal_id || goal.status !== "blocked") return null;
  const { delivery, user_id } = turn;
  const max_turns = goal.max_turns - goal.turns + 1;
  return openGoal(thread, generation, { objective: goal.objective, max_turns, delivery, user_id });
}

export async function stopGoal(thread: LockedThread, why: string | null): Promise<void> {
  const goal = await activeGoal(thread);
  if (!goal) return;
  await closeGoal(thread, goal, "stopped", why);
  for (const turn of await unfinishedTurns(thread)) {
    if (turn.goal_id === goal.id) await cancelTurn(thread, turn);
  }
}
