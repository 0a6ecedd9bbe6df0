import { type ExecutionStatus, isFinal } from "../../../protocol/api/events.ts";
import { DEADLINE_TOPIC, SANDBOX_TOPIC } from "../../base/topics.ts";
import type { LockedThread } from "../threads/lock.ts";
import { markCancelRequested } from "./changes.ts";
import { finishTurn } from "./finish.ts";
import { emitState, type TurnRow } from "./rows.ts";

/** A turn that waits ends at once. One that runs is asked to stop, and its deadline backs that up. */
export async function cancelTurn(thread: LockedThread, turn: TurnRow): Promise<ExecutionStatus> {
  if (turn.status === "running") {
    markCancelRequested(thread, turn);
    emitState(thread, turn);
    thread.tx.notify(SANDBOX_TOPIC, turn.runtime_id ?? "");
    thread.tx.notify(DEADLINE_TOPIC);
  } else if (turn.status !== "cancel_requested" && !isFinal(turn.status)) {
    await finishTurn(thread, turn, { status: "cancelled", reason: "cancelled" });
  }
  return turn.status;
}
