import type { GoalPayload } from "../../../protocol/api/deliveries.ts";
import type { GoalStatus } from "../../../protocol/api/events.ts";
import { sql } from "../../base/db/sql.ts";
import { completeDelivery } from "../../queues/deliveries/enqueue.ts";
import { sharedFiles } from "../attachments/store.ts";
import { whyNoNewTurn } from "../budgets/check.ts";
import { goingOn } from "../origin.ts";
import type { AssignmentRow } from "../threads/assignments.ts";
import { activeAssignment, awaitsPurge } from "../threads/assignments.ts";
import type { LockedThread } from "../threads/lock.ts";
import { storeMessage } from "../threads/messages.ts";
import { enqueueTurn } from "../turns/enqueue.ts";
import { outsideWritesOf } from "../turns/outside-writes.ts";
import type { TurnRow } from "../turns/rows.ts";
import { addUsage } from "../turns/usage.ts";
import { countGoalTurn, markGoalEnded } from "./changes.ts";
import { activeGoal, type GoalRow } from "./rows.ts";

type Refusal = Pick<GoalPayload, "cause" | "resumable">;

/** Ends the goal or queues its next turn, in the transaction that ends the turn before. */
export async function advanceGoal(
  thread: LockedThread,
  turn: TurnRow,
  error: string | null,
  refusal: Refusal,
): Promise<void> {
  const goal = await activeGoal(thread);
  if (!goal || goal.id !== turn.goal_id) return;
  if (turn.status === "cancelled") return closeGoal(thread, goal, "stopped", null);
  if (turn.status !== "completed") return closeGoal(thread, goal, "blocked", error, refusal);
  if (goal.reported) return closeGoal(thread, goal, goal.reported, goal.summary);
  if (goal.turns >= goal.max_turns) return closeGoal(thread, goal, "exhausted", null);
  // A change of harness releases the thread and spawns it again, and the goal goes on there.
  const assignment = await activeAssignment(thread);
  if (!assignment || (await awaitsPurge(thread, turn.generation))) {
    return closeGoal(thread, goal, "stopped", "The thread was released.");
  }
  const overBudget = await whyNoNewTurn(thread.tx, turn);
  if (overBudget) return closeGoal(thread, goal, "blocked", overBudget);

  countGoalTurn(thread, goal);
  await queueGoalTurn(thread, assignment, turn);
}

/** Queues a further turn of `turn`'s goal, with its origin and its place to answer. */
export async function queueGoalTurn(thread: LockedThread, assignment: AssignmentRow, turn: TurnRow): Promise<void> {
  const parts = [{ type: "text" as const, text: "Keep working toward the goal." }];
  const { id } = await storeMessage(thread, {
    role: "system",
    parts,
    generation: assignment.generation,
    vouched: true,
  });
  await enqueueTurn(thread, assignment, { ...turn, execute_id: null, origin: goingOn(turn.origin) }, id);
}

export async function closeGoal(
  thread: LockedThread,
  goal: GoalRow,
  status: GoalStatus,
  summary: string | null,
  refusal: Refusal = {},
): Promise<void> {
  const { tx } = thread;
  const duration_ms = await markGoalEnded(thread, goal, status, summary);
  const turns = await tx.rows<
    Pick<TurnRow, "id" | "usage"> & { result_text: string | null; error_text: string | null }
  >(sql`
    select id, usage, result_text, error_text from executions where goal_id = ${goal.id} order by seq`);
  const last = turns.at(-1);
  const payload: GoalPayload = {
    ...refusal,
    goal_id: goal.id,
    status,
    objective: goal.objective,
    turns: goal.turns,
    summary,
    result_text: last?.result_text ?? "",
    error_text: last?.error_text ?? null,
    outside_writes: last ? await outsideWritesOf(tx, last.id) : [],
    usage: turns.map((turn) => turn.usage).reduce(addUsage, null),
    duration_ms,
    attachments: await sharedFiles(
      tx,
      turns.map((turn) => turn.id),
    ),
  };
  await completeDelivery(tx, goal.id, payload);
}
