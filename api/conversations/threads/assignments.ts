import type { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import type { assignment } from "../../../protocol/api/conversations.ts";
import type { Effort } from "../../../protocol/api/effort.ts";
import { type Sql, sql } from "../../base/db/sql.ts";
import type { LockedThread } from "./lock.ts";

/** Which agent serves a thread, from a spawn to its release. */
export interface AssignmentRow {
  thread_key: string;
  generation: number;
  harness: string;
  model: string | null;
  effort: Effort | null;
  persona_id: string | null;
  repo: string | null;
  environment: string | null;
  branch: string | null;
  prompt_sha256: string;
  runtime_id: string;
  volume_id: string;
  failed_boots: number;
  released_at: string | null;
  stop_runtime: boolean;
}

export const ASSIGNMENT_COLUMNS = sql`thread_key, generation, harness, model, effort, persona_id, repo, prompt_sha256,
  environment, branch, runtime_id, volume_id, failed_boots, released_at, stop_runtime`;

export function assignmentOf({ tx, key }: LockedThread, generation: number): Promise<AssignmentRow> {
  return tx.one(
    sql`select ${ASSIGNMENT_COLUMNS} from assignments where thread_key = ${key} and generation = ${generation}`,
  );
}

export function activeAssignment({ tx, key }: LockedThread): Promise<AssignmentRow | undefined> {
  return tx.first(sql`select ${ASSIGNMENT_COLUMNS} from assignments where thread_key = ${key} and released_at is null`);
}

/** Whether what was said in this generation is to be deleted once its turns have ended. */
export async function awaitsPurge({ tx, key }: LockedThread, generation: number): Promise<boolean> {
  const found = await tx.first(
    sql`select from assignments where thread_key = ${key} and generation >= ${generation} and purge_pending limit 1`,
  );
  return found !== undefined;
}

/** For a query on `executions e`: leaves out the turns that a purge has yet to delete, for a generation that came after. */
export function isNotPurged(threadKey: string, generation: Sql | number): Sql {
  return sql`e.generation > (
    select coalesce(max(generation), 0) from assignments
    where thread_key = ${threadKey} and purge_pending and generation < ${generation})`;
}

export async function requireGeneration(thread: LockedThread, generation: number): Promise<AssignmentRow> {
  const active = await activeAssignment(thread);
  if (!active)
    throw new ApiError(409, "NO_ACTIVE_ASSIGNMENT", "thread_key: this thread has no agent. Spawn one first.");
  if (active.generation === generation) return active;
  throw new ApiError(
    409,
    "ASSIGNMENT_GENERATION_STALE",
    `assignment_generation: the thread is at generation ${active.generation}, not ${generation}.`,
  );
}

export function describeAssignment(row: AssignmentRow): z.infer<typeof assignment> {
  return {
    thread_key: row.thread_key,
    runtime_id: row.runtime_id,
    assignment_generation: row.generation,
    harness: row.harness,
    model: row.model,
    effort: row.effort ?? undefined,
    persona_id: row.persona_id,
    repo: row.repo,
    environment: row.environment ?? undefined,
    branch: row.branch ?? undefined,
    prompt_ref: row.persona_id ? `persona:${row.persona_id}` : `harness:${row.harness}`,
    effective_agents_md_sha256: row.prompt_sha256,
  };
}
