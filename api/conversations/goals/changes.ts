import type { z } from "zod";
import type { goalRequest } from "../../../protocol/api/conversations.ts";
import type { GoalStatus } from "../../../protocol/api/events.ts";
import { newId } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import { openDelivery } from "../../queues/deliveries/changes.ts";
import type { LockedThread } from "../threads/lock.ts";
import type { GoalRow } from "./rows.ts";

// Every write to `goals`, in the order of a goal's life, each with the event that tells of it.

/** Returns the new goal's id. No other may be active. */
export function beginGoal(thread: LockedThread, generation: number, request: z.output<typeof goalRequest>): string {
  const { objective, max_turns, delivery } = request;
  const id = newId("goal");
  if (delivery) openDelivery(thread, "goal", id, delivery, request.user_id ?? null);
  const goal: GoalRow = {
    id,
    generation,
    objective,
    max_turns,
    turns: 1,
    status: "active",
    reported: null,
    summary: null,
  };
  thread.tx.send(sql`
    insert into goals (id, thread_key, generation, objective, max_turns, turns)
    values (${goal.id}, ${thread.key}, ${goal.generation}, ${goal.objective}, ${goal.max_turns}, ${goal.turns})`);
  emitGoal(thread, goal);
  return id;
}

export function countGoalTurn(thread: LockedThread, goal: GoalRow): void {
  thread.tx.send(sql`update goals set turns = ${++goal.turns} where id = ${goal.id}`);
  emitGoal(thread, goal);
}

export function markGoalReported(
  { tx }: LockedThread,
  goal: GoalRow,
  reported: "met" | "blocked",
  summary: string | null,
): void {
  tx.send(sql`update goals set reported = ${reported}, summary = ${summary} where id = ${goal.id}`);
}

/** Returns how many milliseconds the goal took. */
export async function markGoalEnded(
  thread: LockedThread,
  goal: GoalRow,
  status: GoalStatus,
  summary: string | null,
): Promise<number> {
  const { duration_ms } = await thread.tx.one<{ duration_ms: number }>(sql`
    update goals set status = ${status}, summary = ${summary} where id = ${goal.id}
    returning round(1000 * extract(epoch from clock_timestamp() - created_at)) as duration_ms`);
  emitGoal(thread, { ...goal, status, summary });
  return duration_ms;
}

export function purgeGoals({ tx, key }: LockedThread, generation: number): void {
  tx.send(sql`delete from goals where thread_key = ${key} and generation <= ${generation}`);
}

function emitGoal(thread: LockedThread, goal: GoalRow): void {
  const { id, status, objective, turns, max_turns, summary } = goal;
  thread.emit({
    event: "goal_state",
    data: { type: "goal.state", execution_id: null, goal_id: id, status, objective, turns, max_turns, summary },
  });
}
