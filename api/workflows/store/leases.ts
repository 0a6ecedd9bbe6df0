import type { Queries } from "../../base/db/database.ts";
import { type Sql, seconds, sql } from "../../base/db/sql.ts";
import { RUN_COLUMNS, type Run } from "./runs.ts";

export type Lease = Pick<Run, "id" | "epoch">;

export class LeaseLost extends Error {
  constructor() {
    super("The run was cancelled, or has passed to another worker.");
  }
}

const heldBy = ({ id, epoch }: Lease): Sql => sql`id = ${id} and epoch = ${epoch} and status = 'running'`;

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
      and (id, epoch) in (select * from unnest(${ids}::text[], ${leases.map(({ epoch }) => epoch)}::int[]))`;
  return db.rows(sql`
    with renewed as (
      update workflow_runs set due_at = now() + ${seconds(leaseSeconds)}
      where id = any(array(select id from (${held} for no key update skip locked) locked)))
    ${held}`);
}

/** Throws unless the lease is held. In a transaction, no claim or cancel can then come before the commit. */
export async function requireLease(db: Queries, lease: Lease): Promise<void> {
  if (!(await db.first(sql`select from workflow_runs where ${heldBy(lease)} for share`))) throw new LeaseLost();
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
    abandoned as (
      delete from workflow_checkpoints where run_id = ${lease.id} and status = 'waiting' and exists (select from finished))
    select exists (select from workflow_turns where run_id = ${lease.id}) as has_turns from finished`);
}

/** Waits that the handler no longer reaches are dropped, or they would wake it again and again. */
export async function suspendRun(db: Queries, lease: Lease, waits: string[]): Promise<void> {
  const open = sql`workflow_checkpoints where run_id = ${lease.id} and status = 'waiting'`;
  await db.run(sql`
    with suspended as (
      update workflow_runs set crashes = 0, (status, due_at, waiting_on) = (
        select case when count(wait_key) = 0 then 'sleeping' else 'waiting' end, min(wake_at),
          (array_agg(waiting_on order by position))[1]
        from ${open} and name = any(${waits}))
      where ${heldBy(lease)} returning id)
    delete from ${open} and name <> all(${waits}) and exists (select from suspended)`);
}

export async function requeueRun(db: Queries, lease: Lease, crashes: number, delayMs: number): Promise<void> {
  await db.run(sql`
    update workflow_runs set status = 'queued', crashes = ${crashes}, due_at = now() + ${seconds(delayMs / 1000)}
    where ${heldBy(lease)}`);
}

/** Does nothing unless it lengthens the linger, so a handler with a stray timer cannot wake itself for ever. */
export async function resumeWithLinger(db: Queries, id: string, lingerMs: number): Promise<void> {
  await db.run(sql`
    update workflow_runs set status = 'queued', due_at = now(), waiting_on = null, linger_ms = ${lingerMs}
    where id = ${id} and status in ('sleeping', 'waiting') and linger_ms < ${lingerMs}`);
}
