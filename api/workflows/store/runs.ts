import { ApiError } from "../../../lib/errors.ts";
import type { RunStatus, WaitingOn } from "../../../protocol/api/workflows.ts";
import type { Queries, Transaction } from "../../base/db/database.ts";
import { type Sql, seconds, sql } from "../../base/db/sql.ts";
import { RUN_CANCELLED_TOPIC } from "../topics.ts";

export interface RunSummary {
  id: string;
  seq: number;
  workflow_name: string;
  workflow_version: string;
  parent_run_id: string | null;
  trigger_key: string | null;
  schedule_id: string | null;
  thread_key: string | null;
  status: RunStatus;
  error_text: string | null;
  waiting_on: WaitingOn | null;
  created_at: string;
  started_at: string | null;
  completed_at: string | null;
}

export interface Run extends RunSummary {
  depth: number;
  owner: string | null;
  payer: string | null;
  input: string;
  input_sha256: string | null;
  output: string | null;
  epoch: number;
  crashes: number;
  linger_ms: number;
}

/** What a run hands down to those that it starts. */
export type Lineage = Pick<Run, "depth" | "thread_key" | "owner" | "payer">;

export type NewRun = Pick<Run, "id" | "workflow_name" | "workflow_version" | "input"> &
  Partial<Lineage & Pick<Run, "parent_run_id" | "trigger_key" | "input_sha256" | "schedule_id">>;

const SUMMARY = sql`id, seq, workflow_name, workflow_version, parent_run_id, trigger_key, schedule_id, thread_key,
  status, error_text, waiting_on, created_at, started_at, completed_at`;
export const RUN_COLUMNS = sql`${SUMMARY}, depth, owner, payer, input, input_sha256, output, epoch, crashes, linger_ms`;

/** With `leaseSeconds` it is born claimed by the caller. Returns nothing if its id or trigger key is taken. */
export function insertRun(db: Queries, run: NewRun, leaseSeconds?: number): Promise<Run | undefined> {
  const start = leaseSeconds
    ? sql`'running', 1, now() + ${seconds(leaseSeconds)}, now()`
    : sql`'queued', 0, now(), null`;
  return db.first(sql`
    insert into workflow_runs (id, workflow_name, workflow_version, input, parent_run_id, depth, trigger_key,
      input_sha256, schedule_id, thread_key, owner, payer, status, epoch, due_at, started_at)
    values (${run.id}, ${run.workflow_name}, ${run.workflow_version}, ${run.input}, ${run.parent_run_id},
      ${run.depth ?? 0}, ${run.trigger_key}, ${run.input_sha256}, ${run.schedule_id}, ${run.thread_key}, ${run.owner},
      ${run.payer}, ${start})
    on conflict do nothing
    returning ${RUN_COLUMNS}`);
}

export function runNotFound(id: string): ApiError {
  return new ApiError(404, "WORKFLOW_RUN_NOT_FOUND", `There is no workflow run with the id ${id}.`);
}

export function findRun(db: Queries, id: string): Promise<Run | undefined> {
  return db.first(sql`select ${RUN_COLUMNS} from workflow_runs where id = ${id}`);
}

/** The run that asked for a turn, if one did. */
export function findRunOfTurn(db: Queries, turnId: string): Promise<Lineage | undefined> {
  return db.first(sql`
    select depth, run.thread_key, owner, payer from executions
    join workflow_turns turn using (thread_key, execute_id) join workflow_runs run on run.id = turn.run_id
    where executions.id = ${turnId}`);
}

export function findTriggered(
  db: Queries,
  name: string,
  key: string,
  threadKey: string | null,
): Promise<Run | undefined> {
  return db.first(sql`
    select ${RUN_COLUMNS} from workflow_runs
    where workflow_name = ${name} and trigger_key = ${key} and coalesce(thread_key, '') = ${threadKey ?? ""}`);
}

export interface RunFilter {
  names?: string[];
  status?: RunStatus;
  threadKey?: string;
  parentId?: string;
  beforeSeq?: number;
}

export function listRuns(db: Queries, filter: RunFilter, limit: number): Promise<RunSummary[]> {
  const given = (value: unknown, condition: Sql): Sql => (value === undefined ? sql`` : sql`and ${condition}`);
  const { names, status, threadKey, parentId, beforeSeq } = filter;
  const named = names?.length === 1 ? sql`workflow_name = ${names[0]}` : sql`workflow_name = any(${names})`;
  return db.rows(sql`
    select ${SUMMARY} from workflow_runs where true
    ${given(names, named)} ${given(status, sql`status = ${status}`)}
    ${given(threadKey, sql`thread_key = ${threadKey}`)} ${given(parentId, sql`parent_run_id = ${parentId}`)}
    ${given(beforeSeq, sql`seq < ${beforeSeq}`)}
    order by seq desc limit ${limit}`);
}

/** Cancels the run and all its descendants that have not ended. */
export async function cancelRun(tx: Transaction, id: string): Promise<void> {
  // A level at a time: once a parent's row is locked it can add no child, so the next query sees them all.
  for (let ids = [id]; ids.length > 0; ) {
    await tx.run(sql`
      update workflow_runs set status = 'cancelled', due_at = null, waiting_on = null, completed_at = now()
      where id = any(${ids}) and completed_at is null`);
    await tx.run(sql`
      delete from workflow_checkpoints where (run_id, name) in (
        select run_id, name from workflow_checkpoints where run_id = any(${ids}) and status = 'waiting'
        for update skip locked)`);
    const children = await tx.rows<{ id: string }>(sql`select id from workflow_runs where parent_run_id = any(${ids})`);
    ids = children.map((child) => child.id);
  }
  tx.notify(RUN_CANCELLED_TOPIC);
}

const PRUNE_BATCH = 500;

/** Removes some of the runs and events that are older than `days`. Returns true if more are left. */
export async function prune(db: Queries, days: number): Promise<boolean> {
  const cutoff = sql`now() - ${seconds(days * 86_400)}`;
  const { runs, events } = await db.one<{ runs: number; events: number }>(sql`
    with runs as (
      delete from workflow_runs where id in (
        select id from workflow_runs run where completed_at < ${cutoff}
          and not exists (select from workflow_runs parent where parent.id = run.parent_run_id and parent.completed_at is null)
        limit ${PRUNE_BATCH} for update skip locked)
      returning id),
    checkpoints as (delete from workflow_checkpoints where run_id = any(array(select id from runs))),
    events as (
      delete from workflow_events where key in (
        select key from workflow_events where created_at < ${cutoff}
          and not exists (select from workflow_checkpoints where status = 'waiting' and kind = 'event' and wait_key = key)
        limit ${PRUNE_BATCH} for update skip locked)
      returning key)
    select (select count(*) from runs) as runs, (select count(*) from events) as events`);
  return Math.max(runs, events) === PRUNE_BATCH;
}
