import { sql } from "../../base/db/sql.ts";
import { whyNoNewTurn } from "../budgets/check.ts";
import { activeAssignment } from "../threads/assignments.ts";
import type { LockedThread } from "../threads/lock.ts";
import type { TurnRow } from "../turns/rows.ts";
import { queueGoalTurn } from "./advance.ts";
import { beginGoal, markGoalEnded } from "./changes.ts";
import type { GoalRow } from "./rows.ts";

// A question blocks its goal, and the answer sets the goal going again.

const IS_QUESTION = sql`role = 'assistant' and metadata ->> 'notice' = 'question'`;

/** The thread's latest goal, if the agent blocked it in a turn that asked a question. */
export function waitingGoal({ tx, key }: LockedThread): Promise<(GoalRow & { asker: string }) | undefined> {
  return tx.first(sql`
    select g.id, g.generation, objective, max_turns, turns, g.status, reported, summary, asking.requester as asker
    from goals g,
      lateral (
        select id, requester, status from executions where thread_key = ${key} and goal_id = g.id order by seq desc limit 1
      ) asking
    where g.id = (select id from goals where thread_key = ${key} order by seq desc limit 1)
      and g.status = 'blocked' and g.reported = 'blocked' and asking.status = 'completed'
      and exists (select from messages where execution_id = asking.id and ${IS_QUESTION})`);
}

/**
 * After a completed turn that heard the answer, sets the goal again with the turns that it had left. It goes on as the
 * request of whoever answered, so they gain no rights from whoever set it.
 */
export async function goOnIfAnswered(thread: LockedThread, turn: TurnRow): Promise<void> {
  const { tx, key } = thread;
  const goal = await waitingGoal(thread);
  if (!goal || goal.turns >= goal.max_turns) return;
  // A workflow or another script that happens to use the thread has not answered.
  if (!turn.origin.attended && turn.origin.requester !== goal.asker) return;
  const answer = await tx.first(sql`
    select id from messages where execution_id = ${turn.id} and role = 'user' and seq > (
      select max(seq) from messages where thread_key = ${key} and ${IS_QUESTION})`);
  const assignment = answer ? await activeAssignment(thread) : undefined;
  if (assignment?.generation !== goal.generation || (await whyNoNewTurn(tx, turn))) return;

  const { delivery, user_id } = turn;
  const rest = { objective: goal.objective, max_turns: goal.max_turns - goal.turns, delivery, user_id };
  await queueGoalTurn(thread, assignment, { ...turn, goal_id: beginGoal(thread, goal.generation, rest) });
}

/** Stops a goal that waits for an answer, so that the next message does not bring it back. */
export async function stopWaitingGoal(thread: LockedThread): Promise<void> {
  const goal = await waitingGoal(thread);
  if (goal) await markGoalEnded(thread, goal, "stopped", null);
}
