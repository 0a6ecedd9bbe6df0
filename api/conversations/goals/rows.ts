import { ApiError } from "../../../lib/errors.ts";
import type { Goal } from "../../../protocol/api/conversations.ts";
import type { GoalStatus } from "../../../protocol/api/events.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { keyStartsWith } from "../threads/listing.ts";
import type { LockedThread } from "../threads/lock.ts";

export interface GoalRow {
  id: string;
  generation: number;
  objective: string;
  max_turns: number;
  turns: number;
  status: GoalStatus;
  reported: "met" | "blocked" | null;
  summary: string | null;
}

const SELECT = sql`
  select id as goal_id, thread_key, objective, status, turns, max_turns, summary, created_at,
    (select user_id from executions where goal_id = g.id limit 1) as user_id
  from goals g`;

export function activeGoal({ tx, key }: LockedThread): Promise<GoalRow | undefined> {
  return tx.first(sql`
    select id, generation, objective, max_turns, turns, status, reported, summary from goals
    where thread_key = ${key} and status = 'active'`);
}

/** The goal with that id, or else the thread's latest. */
export async function findGoal(db: Queries, threadKey: string, id?: string): Promise<Goal> {
  const goal = await db.first<Goal>(sql`
    ${SELECT} where thread_key = ${threadKey} and id = coalesce(${id}, id) order by seq desc limit 1`);
  if (!goal) throw new ApiError(404, "GOAL_NOT_FOUND", `The thread ${threadKey} has no goal.`);
  return goal;
}

export function listGoals(db: Queries, prefix: string | undefined, limit: number, startedBy?: string): Promise<Goal[]> {
  return db.rows(sql`
    ${SELECT} where ${keyStartsWith(sql`thread_key`, prefix)}
      ${startedBy ? sql`and thread_key in (select thread_key from threads where started_by = ${startedBy})` : sql``}
      and not exists (select from goals newer where newer.thread_key = g.thread_key and newer.seq > g.seq)
    order by seq desc limit ${limit}`);
}
