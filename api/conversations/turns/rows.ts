import { ApiError } from "../../../lib/errors.ts";
import type { DeliveryTarget, Effects } from "../../../protocol/api/conversations.ts";
import type { ExecutionStateEvent, ExecutionStatus, TerminalReason, Waiting } from "../../../protocol/api/events.ts";
import type { Usage } from "../../../protocol/api/harness-events.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import type { Database } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { type LockedThread, withThread } from "../threads/lock.ts";

/** A row of `executions`. The API's name for a turn is an execution. */
export interface TurnRow {
  id: string;
  seq: number;
  thread_key: string;
  generation: number;
  execute_id: string;
  goal_id: string | null;
  user_id: string | null;
  origin: Origin;
  metadata: Record<string, unknown>;
  delivery: DeliveryTarget | null;
  effects: Effects;
  status: ExecutionStatus;
  waiting: Waiting | null;
  attempts: number;
  runtime_id: string | null;
  /** Its sandbox was lost unseen, so the next one may still recover its result from the volume. */
  salvaging: boolean;
  open_tools: string[];
  has_events: boolean;
  budget_stop: string | null;
  terminal_reason: TerminalReason | null;
  usage: Usage | null;
  earlier_usage: Usage | null;
  /** Its caller's place in a trace. */
  traceparent: string | null;
  completed_at: string | null;
}

export interface NewTurn {
  traceparent?: string | null;
  execute_id?: string | null;
  goal_id?: string | null;
  user_id?: string | null;
  origin: Origin;
  metadata?: Record<string, unknown> | null;
  delivery?: DeliveryTarget | null;
  effects: Effects;
}

/** The origin of a row of `executions`. */
export const TURN_ORIGIN = sql`coalesce(origin, released_turn_origin(thread_key, requester, execute_id))`;

export const TURN_COLUMNS = sql`id, seq, thread_key, generation, execute_id, goal_id, user_id, ${TURN_ORIGIN} as origin,
  metadata, delivery, effects, status, waiting, attempts, runtime_id, salvaging, open_tools, terminal_reason, usage,
  earlier_usage, has_events, budget_stop, traceparent, completed_at`;

export const unknownTurn = (id: string): ApiError =>
  new ApiError(404, "EXECUTION_NOT_FOUND", `There is no execution ${id}.`);

export function isInSandbox({ status }: Pick<TurnRow, "status">): boolean {
  return status === "running" || status === "cancel_requested";
}

/** Oldest first. */
export function unfinishedTurns({ tx, key }: LockedThread): Promise<TurnRow[]> {
  return tx.rows(
    sql`select ${TURN_COLUMNS} from executions where thread_key = ${key} and completed_at is null order by seq`,
  );
}

/** The turn that is running, or else will run next. */
export function currentTurn({ tx, key }: LockedThread): Promise<TurnRow | undefined> {
  return tx.first(sql`
    select ${TURN_COLUMNS} from executions where thread_key = ${key} and completed_at is null order by seq limit 1`);
}

/** Locks the turn's thread, and reads the turn under that lock. */
export async function withTurn<Result>(
  db: Database,
  id: string,
  work: (thread: LockedThread, turn: TurnRow) => Promise<Result>,
): Promise<Result> {
  const found = await db.first<{ thread_key: string }>(sql`select thread_key from executions where id = ${id}`);
  if (!found) throw unknownTurn(id);
  return withThread(db, found.thread_key, async (thread) => {
    const turn = await thread.tx.first<TurnRow>(sql`select ${TURN_COLUMNS} from executions where id = ${id}`);
    if (!turn) throw unknownTurn(id);
    return work(thread, turn);
  });
}

export function emitState(thread: LockedThread, turn: TurnRow, more: Partial<ExecutionStateEvent> = {}): number {
  return thread.emit({
    event: "execution_state",
    data: {
      type: "execution.state",
      execution_id: turn.id,
      thread_key: thread.key,
      status: turn.status,
      attempt: turn.attempts,
      goal_id: turn.goal_id ?? undefined,
      waiting: turn.waiting ?? undefined,
      ...more,
    },
  });
}
