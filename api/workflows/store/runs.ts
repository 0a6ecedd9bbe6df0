// The only module that writes `workflow_runs`.

import { ApiError } from "../../../lib/errors.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import type { RunStatus, WaitingOn } from "../../../protocol/api/workflows.ts";
import type { Queries, Transaction } from "../../base/db/database.ts";
import { json, type Sql, seconds, sql } from "../../base/db/sql.ts";
import type { LockedThread } from "../../conversations/threads/lock.ts";
import { RUN_CANCELLED_TOPIC } from "../topics.ts";
import { deleteCheckpoints, dropWaits, dropWaitsOfCancelled, openWaits } from "./checkpoints.ts";
import { deleteOldEvents } from "./events.ts";
import { heldBy, type Lease } from "./leases.ts";

export interface RunSummary {
  id: string;
  seq: number;
  workflow_name: string;
  workflow_version: string;
  parent_run_id: string | null;
  trigger_key: string | null;
  schedule_id: string | null;
  thread_key: string | null;
  traceparent: string | null;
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
  origin: Origin;
  input: string;
  input_sha256: string | null;
  output: string | null;
  epoch: number;
  crashes: number;
  /** The settle time. */
  linger_ms: number;
}

/** What a run hands down to those that it starts. */
export type Lineage = Pick<Run, "depth" | "thread_key" | "owner" | "payer" | "origin">;

export type NewRun = Pick<Run, "id" | "workflow_name" | "workflow_version" | "input"> &
  Partial<Lineage & Pick<Run, "parent_run_id" | "trigger_key" | "input_sha256" | "schedule_id" | "traceparent">>;

const SUMMARY = sql`id, seq, workflow_name, workflow_version, parent_run_id, trigger_key, schedule_id, thread_key,
  traceparent, status, error_text, waiting_on, created_at, started_at, completed_at`;
/** A run that a workflow's own file schedules is stored with no origin, as are those of the first release. */
export const RUN_ORIGIN = sql`coalesce(origin, released_run_origin(thread_key, workflow_name, owner, payer, input))`;
export const RUN_COLUMNS = sql`${SUMMARY}, depth, owner, payer, ${RUN_ORIGIN} as origin,
  input, input_sha256, output, epoch, crashes, linger_ms`;

/** With `leaseSeconds` the caller holds its lease from the start. Returns nothing if its id or trigger key is taken. */
export function insertRun(db: Queries, run: NewRun, leaseSeconds?: number): Promise<Run | undefined> {
  const start = leaseSeconds
    ? sql`'running', 1, now() + ${seconds(leaseSeconds)}, now()`
    : sql`'queued', 0, now(), null`;
  return db.first(sql`
    insert into workflow_runs (id, workflow_name, workflow_version, input, parent_run_id, depth, trigger_key,
      input_sha256, schedule_id, thread_key, owner, payer, origin, traceparent, status, epoch, due_at, started_at)
    values (${run.id}, ${run.workflow_name}, ${run.workflow_version}, ${run.input}, ${run.parent_run_id},
      ${run.depth ?? 0}, ${run.trigger_key}, ${run.input_sha256}, ${run.schedule_id}, ${run.thread_key}, ${run.owner},
      ${run.payer}, ${json(run.origin)}, ${run.traceparent}, ${start})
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
    select ${RUN_COLUMNS} from workflow_runs where id = (
      select run_id from executions join workflow_turns using (thread_key, execute_id) where executions.id = ${turnId})`);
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
  /** Only those that this API key started. */
  startedBy?: string;
}

export function listRuns(db: Queries, filter: RunFilter, limit: number): Promise<RunSummary[]> {
  const given = (value: unknown, condition: Sql): Sql => (value === undefined ? sql`` : sql`and ${condition}`);
  const { names, status, threadKey, parentId, beforeSeq, startedBy } = filter;
  const named = names?.length === 1 ? sql`workflow_name = ${names[0]}` : sql`workflow_name = any(${names})`;
  return db.rows(sql`
    select ${SUMMARY} from workflow_runs where true
    ${given(names, named)} ${given(status, sql`status = ${status}`)}
    ${given(threadKey, sql`thread_key = ${threadKey}`)} ${given(parentId, sql`parent_run_id = ${parentId}`)}
    ${given(startedBy, sql`origin ->> 'key' = ${startedBy}`)} ${given(beforeSeq, sql`seq < ${beforeSeq}`)}
    order by seq desc limit ${limit}`);
}

/** The runs that a replica has the code for, less those that it is running. */
export interface Claimable {
  names: string[];
  exceptIds: string[];
}

const among = ({ names, exceptIds }: Claimable): Sql => sql`workflow_name = any(${names}) and id <> all(${exceptIds})`;

/** Takes runs that are queued, have slept enough, or whose lease has lapsed. */
export function claimRuns(db: Queries, claimable: Claimable, limit: number, leaseSeconds: number): Promise<Run[]> {
  return db.rows(sql`
    update workflow_runs set status = 'running', epoch = epoch + 1, due_at = now() + ${seconds(leaseSeconds)},
      waiting_on = null, started_at = coalesce(started_at, now())
    where id = any(array(
      select id from workflow_runs where due_at <= now() and ${among(claimable)}
      order by due_at limit ${limit} for update skip locked))
    returning ${RUN_COLUMNS}`);
}

export async function msUntilClaimable(db: Queries, claimable: Claimable): Promise<number | undefined> {
  const next = await db.first<{ ms: number }>(sql`
    select extract(epoch from due_at - now()) * 1000 as ms from workflow_runs
    where due_at is not null and ${among(claimable)} order by due_at limit 1`);
  return next?.ms;
}

/** Returns the leases that are still held. A locked row is left for next time, so this cannot deadlock with a cancel. */
export function renewLeases(db: Queries, leases: Lease[], leaseSeconds: number): Promise<Lease[]> {
  const ids = leases.map(({ id }) => id);
  const held = sql`
    select id, epoch from workflow_runs where id = any(${ids}) and status = 'running'
      and (id, epoch) in (select id, epoch from unnest(${ids}::text[], ${leases.map(({ epoch }) => epoch)}::int[]) as given (id, epoch))`;
  return db.rows(sql`
    with renewed as (
      update workflow_runs set due_at = now() + ${seconds(leaseSeconds)}
      where id = any(array(select id from (${held} for no key update skip locked) locked)))
    ${held}`);
}

/** Returns nothing if the lease was lost. */
export function finishRun(
  db: Queries,
  lease: Lease,
  end: { output: string | null; error?: undefined } | { error: string; output?: undefined },
): Promise<{ has_turns: boolean } | undefined> {
  return db.first(sql`
    with finished as (
      update workflow_runs set status = ${end.error === undefined ? "completed" : "failed_permanent"},
        output = ${end.output}, error_text = ${end.error}, due_at = null, completed_at = now()
      where ${heldBy(lease)} returning id),
    abandoned as (${dropWaits(lease.id, sql`exists (select from finished)`)})
    select exists (select from workflow_turns where run_id = ${lease.id}) as has_turns from finished`);
}

/** Waits that the handler no longer reaches are dropped, or they would wake it again and again. */
export async function suspendRun(db: Queries, lease: Lease, waits: string[]): Promise<void> {
  await db.run(sql`
    with suspended as (
      update workflow_runs set crashes = 0, (status, due_at, waiting_on) = (
        select case when count(wait_key) = 0 then 'sleeping' else 'waiting' end, min(wake_at),
          (array_agg(waiting_on order by position))[1]
        from ${openWaits(lease.id)} and name = any(${waits}))
      where ${heldBy(lease)} returning id)
    ${dropWaits(lease.id, sql`name <> all(${waits}) and exists (select from suspended)`)}`);
}

export async function requeueRun(db: Queries, lease: Lease, crashes: number, delayMs: number): Promise<void> {
  await db.run(sql`
    update workflow_runs set status = 'queued', crashes = ${crashes}, due_at = now() + ${seconds(delayMs / 1000)}
    where ${heldBy(lease)}`);
}

/** Does nothing unless it lengthens the settle time, so a handler with a stray timer cannot wake itself for ever. */
export async function resumeWithSettleTime(db: Queries, id: string, settleMs: number): Promise<void> {
  await db.run(sql`
    update workflow_runs set status = 'queued', due_at = now(), waiting_on = null, linger_ms = ${settleMs}
    where id = ${id} and status in ('sleeping', 'waiting') and linger_ms < ${settleMs}`);
}

/** A statement that queues the waiting runs among `ids`, an array expression. It skips those that are locked. */
export function queueWaitingRuns(ids: Sql): Sql {
  return sql`
    update workflow_runs set status = 'queued', due_at = now(), waiting_on = null where id = any(array(
      select id from workflow_runs where id = any(${ids}) and status = 'waiting' for no key update skip locked))`;
}

/** Cancels the run and all its descendants that have not ended. */
export async function cancelRun(tx: Transaction, id: string): Promise<void> {
  // A level at a time: once a parent's row is locked it can add no child, so the next query sees them all.
  for (let ids = [id]; ids.length > 0; ) {
    await tx.run(sql`
      update workflow_runs set status = 'cancelled', due_at = null, waiting_on = null, completed_at = now()
      where id = any(${ids}) and completed_at is null`);
    await dropWaitsOfCancelled(tx, ids);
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
    checkpoints as (${deleteCheckpoints(sql`array(select id from runs)`)}),
    events as (${deleteOldEvents(cutoff, PRUNE_BATCH)})
    select (select count(*) from runs) as runs, (select count(*) from events) as events`);
  return Math.max(runs, events) === PRUNE_BATCH;
}

/**
 * Cancels and deletes the runs that a purged thread's agent started, and their children, since their input, steps and
 * output hold what was said there.
 */
export async function purgeRuns({ tx, key }: LockedThread, generation: number): Promise<void> {
  const runs = await tx.rows<{ id: string; is_open: boolean }>(sql`
    select id, completed_at is null as is_open from workflow_runs where thread_key = ${key} and created_at <= coalesce(
      (select min(created_at) from assignments where thread_key = ${key} and generation > ${generation}), 'infinity')`);
  if (runs.length === 0) return;
  for (const { id, is_open } of runs) if (is_open) await cancelRun(tx, id);
  const ids = runs.map(({ id }) => id);
  await tx.run(sql`
    with runs as (delete from workflow_runs where id = any(${ids}) or parent_run_id = any(${ids}) returning id)
    ${deleteCheckpoints(sql`array(select id from runs)`)}`);
}
