import type { LockedThread } from "../threads/lock.ts";
import { markAttemptLost } from "./changes.ts";
import { finishTurn } from "./finish.ts";
import { mayResend, outsideWritesOf } from "./outside-writes.ts";
import { emitState, type TurnRow } from "./rows.ts";
import { logTurn } from "./telemetry.ts";

/** A turn's attempts when its sandboxes are lost. @limit Threads */
const MAX_ATTEMPTS = 3;
const WRITES_IN_TEXT = 10;

/**
 * Revokes the attempt of a turn whose sandbox is gone, and then replays or fails the turn. With `mayRecover` that choice
 * is put off, because the next sandbox may find the finished answer on the volume.
 */
export async function loseAttempt(
  thread: LockedThread,
  turn: TurnRow,
  why: string,
  mayRecover: boolean,
): Promise<void> {
  if (turn.status === "cancel_requested") return finishTurn(thread, turn, { status: "cancelled", reason: "cancelled" });
  if (mayRecover || (turn.attempts < MAX_ATTEMPTS && (await mayResend(thread.tx, turn)))) {
    const wasWaiting = turn.status === "retry_wait";
    markAttemptLost(thread, turn, mayRecover);
    if (wasWaiting) return;
    emitState(thread, turn);
    logTurn(thread, turn, `A turn lost its sandbox. ${why}`, { runtime_id: turn.runtime_id, attempt: turn.attempts });
    return;
  }
  const writes = await outsideWritesOf(thread.tx, turn.id);
  const lost = `The sandbox was lost during this turn. ${why}`;
  const fail = (reason: "sandbox_lost" | "sandbox_lost_after_write", more: string): Promise<void> =>
    finishTurn(thread, turn, { status: "failed_permanent", reason, error: `${lost} ${more}` });
  if (writes.length > 0) {
    const lines = writes.slice(0, WRITES_IN_TEXT).map(({ method, host, path }) => `${method} ${host}${path}`);
    if (writes.length > WRITES_IN_TEXT) lines.push("and more");
    return fail(
      "sandbox_lost_after_write",
      `It was not run again, because these had already gone out: ${lines.join(", ")}.`,
    );
  }
  if (turn.effects === "write") return fail("sandbox_lost", "It was declared as a write, so it was not run again.");
  return fail("sandbox_lost", `That was the last of ${MAX_ATTEMPTS} attempts.`);
}
