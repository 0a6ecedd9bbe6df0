import type { FinalStatus, TerminalReason, Waiting } from "../../../protocol/api/events.ts";
import type { Usage } from "../../../protocol/api/harness-events.ts";
import type { Turn } from "../../../protocol/runner/link.ts";
import type { Queries, Transaction } from "../../base/db/database.ts";
import type { Sql } from "../../base/db/sql.ts";
import { columnsTo, json, seconds, sql } from "../../base/db/sql.ts";
import { DEADLINE_TOPIC } from "../../base/topics.ts";
import type { LockedThread } from "../threads/lock.ts";
import type { NewTurn, TurnRow } from "./rows.ts";
import { TURN_COLUMNS } from "./rows.ts";

// Every write to `executions` and its two side tables, in the order of a turn's life. The thread's lock is held.

const NOTHING_MORE = sql``;
const LONGEST_PAUSE_SECONDS = 15 * 60;
/** All the waits that do not count against a turn's deadlines. @limit Threads */
const MOST_PAUSED_SECONDS = 2 * 60 * 60;

/** Changes the row and the object that stands for it, together. `more` is for columns that the object leaves out. */
function change({ tx }: LockedThread, turn: TurnRow, fields: Partial<TurnRow>, more: Sql = NOTHING_MORE): void {
  Object.assign(turn, fields);
  tx.send(sql`update executions set ${columnsTo(fields)} ${more} where id = ${turn.id}`);
}

export function insertTurn(thread: LockedThread, id: string, generation: number, turn: NewTurn): Promise<TurnRow> {
  return thread.tx.one(sql`
    insert into executions
      (id, thread_key, generation, execute_id, goal_id, user_id, requester, channel, metadata, delivery, effects,
       origin, first_event_id, traceparent)
    values
      (${id}, ${thread.key}, ${generation}, ${turn.execute_id ?? id}, ${turn.goal_id}, ${turn.user_id},
       ${turn.origin.requester}, ${turn.origin.channel}, ${json(turn.metadata ?? {})},
       ${json(turn.delivery)}, ${turn.effects}, ${json(turn.origin)}, ${thread.lastEventId + 1}, ${turn.traceparent})
    returning ${TURN_COLUMNS}`);
}

export function markWaiting(thread: LockedThread, turn: TurnRow, waiting: Waiting | null): void {
  change(thread, turn, { waiting });
}

/** The time since an earlier attempt was last heard does not count toward the turn's limit. */
export function markRunning(thread: LockedThread, turn: TurnRow, sandboxId: string): void {
  const attempt = { attempts: turn.attempts + 1, runtime_id: sandboxId, open_tools: [], earlier_usage: turn.usage };
  const clocks = sql`, started_at = coalesce(started_at, now()), heard_at = now(), paused_until = null,
    paused_seconds = paused_seconds + coalesce(extract(epoch from now() - heard_at), 0)`;
  change(thread, turn, { status: "running", waiting: null, ...attempt }, clocks);
}

export function storeInput({ tx }: LockedThread, input: Turn): void {
  tx.send(sql`
    insert into turn_inputs (execution_id, input) values (${input.execution_id}, ${json(input)})
    on conflict (execution_id) do update set input = excluded.input`);
}

/** Returns the seconds since the turn was accepted. */
export async function markFirstEvent({ tx }: LockedThread, turn: TurnRow): Promise<number> {
  turn.has_events = true;
  const { waited } = await tx.one<{ waited: number }>(sql`
    update executions set has_events = true where id = ${turn.id}
    returning extract(epoch from clock_timestamp() - created_at) as waited`);
  return waited;
}

/**
 * Stores what a batch of reports has changed on the object. Reports recovered from a lost sandbox do not show that the
 * turn is alive, so they leave `heard_at` alone.
 */
export function saveProgress(thread: LockedThread, turn: TurnRow): void {
  const { open_tools, usage } = turn;
  change(thread, turn, { open_tools, usage }, sql`, heard_at = case when salvaging then heard_at else now() end`);
}

/** Also after its end, since a model call may outlive its turn. */
export function markUsage(thread: LockedThread, turn: TurnRow, usage: Usage): void {
  change(thread, turn, { usage });
}

/** Restarts the clock of the turn's silence. This alone needs no lock. */
export async function markHeard(db: Queries, turnId: string): Promise<void> {
  await db.run(sql`update executions set heard_at = now() where id = ${turnId}`);
}

/** Stops a running turn's clocks until the time given. Null starts them again. */
export function pauseDeadlines({ tx }: LockedThread, turnId: string, until: Date | string | null): void {
  const end = sql`greatest(${until}::timestamptz, now())`;
  tx.send(sql`
    update executions
    set paused_seconds = paused_seconds + extract(epoch from ${end} - greatest(paused_until, now())), paused_until = ${end}
    where id = ${turnId} and status = 'running'`);
  tx.notify(DEADLINE_TOPIC);
}

/** Stops a running turn's clocks while its runner waits for the provider. A sandbox may lie, so the total is capped. */
export function pauseForProvider({ tx }: LockedThread, turn: TurnRow, waitSeconds: number): void {
  const end = sql`now() + ${seconds(Math.min(waitSeconds, LONGEST_PAUSE_SECONDS))}`;
  tx.send(sql`
    update executions
    set paused_seconds = paused_seconds + extract(epoch from ${end} - greatest(paused_until, now())), paused_until = ${end}
    where id = ${turn.id} and status = 'running' and ${end} > greatest(paused_until, now())
      and paused_seconds < ${MOST_PAUSED_SECONDS}`);
}

/** The time from `since` until now counts toward no running turn's limits. It needs no lock. */
export function forgiveTime(tx: Transaction, since: string): void {
  tx.send(sql`
    update executions set heard_at = now(),
      paused_seconds = paused_seconds + greatest(extract(epoch from now() - greatest(${since}, started_at, paused_until)), 0)
    where status = 'running'`);
}

export function markOverBudget(thread: LockedThread, turn: TurnRow, why: string): void {
  change(thread, turn, { budget_stop: why });
}

export function markCancelRequested(thread: LockedThread, turn: TurnRow): void {
  change(thread, turn, { status: "cancel_requested" }, sql`, cancel_requested_at = now()`);
}

export function markAttemptLost(thread: LockedThread, turn: TurnRow, mayRecover: boolean): void {
  change(thread, turn, { status: "retry_wait", salvaging: mayRecover, waiting: null });
}

export interface FinalColumns {
  status: FinalStatus;
  terminal_reason: TerminalReason;
  result_text: string;
  error_text: string | null;
  agent_thread_id: string | null;
  final_event_id: number;
}

/** Returns how many milliseconds the turn took. */
export async function markEnded({ tx }: LockedThread, turn: TurnRow, final: FinalColumns): Promise<number> {
  const fields = { ...final, usage: turn.usage, waiting: null, salvaging: false };
  const { completed_at, duration_ms } = await tx.one<{ completed_at: string; duration_ms: number }>(sql`
    with forgotten as (delete from turn_inputs where execution_id = ${turn.id}),
      listed as (insert into unpruned_turns (execution_id) values (${turn.id}))
    update executions set ${columnsTo(fields)}, completed_at = clock_timestamp()
    where id = ${turn.id} and completed_at is null
    returning completed_at, round(1000 * extract(epoch from completed_at - coalesce(started_at, created_at))) as duration_ms`);
  Object.assign(turn, fields, { completed_at });
  return duration_ms;
}

/** Takes turns that ended before `before` off the list of those that still have text deltas. It needs no lock. */
export async function takeUnprunedTurns(tx: Transaction, before: Sql, limit: number): Promise<string[]> {
  const taken = await tx.rows<{ execution_id: string }>(sql`
    delete from unpruned_turns where execution_id = any(array(
      select execution_id from unpruned_turns where completed_at < ${before} limit ${limit} for update skip locked))
    returning execution_id`);
  return taken.map((turn) => turn.execution_id);
}

export function purgeTurns({ tx, key }: LockedThread, generation: number, spared: string[]): void {
  const old = sql`thread_key = ${key} and generation <= ${generation}`;
  tx.send(sql`delete from executions where ${old} and id <> all(${spared})`);
  tx.send(sql`update executions set metadata = '{}' where ${old}`);
}
