import type { Waiting } from "../../../protocol/api/events.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import type { Turn } from "../../../protocol/runner/link.ts";
import { payloadHash } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import { whyOverBudget } from "../budgets/check.ts";
import { refuseIfOverBudget } from "../budgets/enforce.ts";
import { isPrivileged, mayDirect } from "../origin.ts";
import type { SandboxRow } from "../sandboxes/rows.ts";
import { isNotPurged } from "../threads/assignments.ts";
import type { LockedThread } from "../threads/lock.ts";
import { changeThread } from "../threads/lock.ts";
import { acceptSteers } from "../threads/messages.ts";
import { isSinceReset } from "../threads/reset.ts";
import { markRunning, markWaiting, storeInput } from "./changes.ts";
import { currentTurn, emitState, isInSandbox, TURN_ORIGIN, type TurnRow, unfinishedTurns } from "./rows.ts";
import { logTurn } from "./telemetry.ts";
import { composeTurn, NOTICES, oneLine, type Spoken, type TurnContext } from "./turn-text.ts";

export function isReadyFor(sandbox: SandboxRow, turn: Pick<TurnRow, "status" | "generation" | "salvaging">): boolean {
  const isAtRest = sandbox.boot_state === "ready_for_prompt" || sandbox.boot_state === "finished";
  const isNext = !isInSandbox(turn) && !turn.salvaging && turn.generation === sandbox.generation;
  return sandbox.state === "live" && isAtRest && sandbox.missing.length === 0 && isNext;
}

/** Starts the next attempt of the turn, if it is still next. Its input is stored here, before anything is sent. */
export async function beginTurn(thread: LockedThread, sandbox: SandboxRow, turnId: string): Promise<Turn | undefined> {
  const turn = await currentTurn(thread);
  if (turn?.id !== turnId || !isReadyFor(sandbox, turn)) return undefined;
  // Both only read, so they share a round trip.
  const [overBudget, found] = await Promise.all([whyOverBudget(thread.tx, turn), findForInput(thread, turn)]);
  if (overBudget && (await refuseIfOverBudget(thread, turn))) return undefined;
  markRunning(thread, turn, sandbox.id);
  emitState(thread, turn);
  logTurn(thread, turn, "A turn began", {
    runtime_id: sandbox.id,
    attempt: turn.attempts,
    requester: turn.origin.requester,
  });
  const input = inputOf(thread, turn, found);
  storeInput(thread, input);
  acceptSteers(thread, turn.id);
  return input;
}

interface Found {
  previous_id: string | null;
  goal: (TurnContext["goal"] & { origin: Origin }) | null;
  messages: (Spoken & { origin: Origin })[];
}

function findForInput({ tx, key }: LockedThread, turn: TurnRow): Promise<Found> {
  const known = sql`thread_key = ${key} and ${isNotPurged(key, turn.generation)} and ${isSinceReset(key, turn.seq)}`;
  return tx.one(sql`
    with previous as (
      select id, seq from executions e where ${known} and seq < ${turn.seq} and attempts > 0
      order by seq desc limit 1
    ), turns as (
      -- What was said to a turn that failed before it reached a harness is not lost: this turn hears it.
      select id, ${TURN_ORIGIN} as origin from executions e
      where ${known} and seq > coalesce((select seq from previous), 0) and seq <= ${turn.seq}
        and (id = ${turn.id} or (status = 'failed_permanent' and terminal_reason <> 'budget_exceeded'))
    )
    select (select id from previous) as previous_id,
      (select jsonb_build_object('objective', objective, 'turns', turns, 'max_turns', max_turns,
          'isThisTurn', id is not distinct from ${turn.goal_id},
          'origin', (select ${TURN_ORIGIN} from executions where goal_id = g.id limit 1))
        from goals g where thread_key = ${key} and status = 'active') as goal,
      (select coalesce(jsonb_agg(jsonb_build_object('role', role, 'parts', parts, 'user_id', user_id, 'metadata', metadata,
          'vouched', vouched, 'origin', (select origin from turns where id = m.execution_id)) order by seq), '[]')
        from messages m where execution_id = any(array(select id from turns))) as messages`);
}

function inputOf(thread: LockedThread, turn: TurnRow, found: Found): Turn {
  const { origin } = turn;
  const messages = found.messages.filter((message) => mayDirect(message.origin, origin));
  const isNamed = origin.vouched || origin.platform === null;
  const name = isNamed ? oneLine(turn.metadata.user_name) : null;
  return {
    execution_id: turn.id,
    attempt: turn.attempts,
    thread_key: thread.key,
    parts: composeTurn(messages, {
      attempt: turn.attempts,
      isReadOnly: turn.effects === "read_only",
      notice: takeNotice(thread, turn),
      goal: found.goal?.origin.vouched || !isPrivileged(origin) ? found.goal : null,
      origin,
    }),
    previous_execution_id: found.previous_id,
    requester: name ? { name, email: oneLine(turn.metadata.user_email) } : null,
  };
}

function takeNotice(thread: LockedThread, turn: TurnRow): TurnContext["notice"] {
  const kind = thread.row.pending_notice;
  if (!kind) return null;
  changeThread(thread, { pending_notice: null });
  thread.emit({ event: "notice", data: { type: "notice", execution_id: turn.id, kind, message: NOTICES[kind] } });
  return kind;
}

export function isSameWait(a: Waiting | null, b: Waiting | null): boolean {
  return a === b || payloadHash(a) === payloadHash(b);
}

/** Tells a generation's unfinished turns why they wait, or that they no longer do. */
export async function setWaiting(thread: LockedThread, generation: number, waiting: Waiting | null): Promise<void> {
  for (const turn of await unfinishedTurns(thread)) {
    if (turn.generation !== generation || isSameWait(turn.waiting, waiting)) continue;
    markWaiting(thread, turn, waiting);
    emitState(thread, turn);
  }
}
