import { firstEventSeconds, turnSeconds, turnsEnded } from "../../base/instruments.ts";
import { placeInTrace } from "../../base/trace-context.ts";
import type { LockedThread } from "../threads/lock.ts";
import { markFirstEvent } from "./changes.ts";
import type { TurnRow } from "./rows.ts";

/** Logs a step of a turn, with its thread, execution and trace ids, if and when the step commits. */
export function logTurn({ tx, key }: LockedThread, turn: TurnRow, message: string, fields: object = {}): void {
  tx.afterCommit(() =>
    tx.log.info({ thread_key: key, execution_id: turn.id, trace_id: placeInTrace(turn).traceId, ...fields }, message),
  );
}

export async function noteFirstEvent(thread: LockedThread, turn: TurnRow): Promise<void> {
  const waited = await markFirstEvent(thread, turn);
  thread.tx.afterCommit(() => firstEventSeconds.observe(waited));
}

export function noteEnd(thread: LockedThread, turn: TurnRow, duration_ms: number): void {
  const { status, terminal_reason: reason, attempts } = turn;
  logTurn(thread, turn, "A turn ended", { status, reason, duration_ms });
  thread.tx.afterCommit(() => {
    turnsEnded.inc({ status, reason: reason ?? "" });
    if (attempts > 0) turnSeconds.observe(duration_ms / 1000);
  });
}
