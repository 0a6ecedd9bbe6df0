import { truncateBytes } from "../../../lib/text.ts";
import type { TurnPayload } from "../../../protocol/api/deliveries.ts";
import type { FinalStatus, TerminalReason } from "../../../protocol/api/events.ts";
import type { FailureCause, TurnDone } from "../../../protocol/api/harness-events.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { SANDBOX_TOPIC, TURN_ENDED_TOPIC } from "../../base/topics.ts";
import { completeDelivery } from "../../queues/deliveries/enqueue.ts";
import { sharedFiles } from "../attachments/store.ts";
import { advanceGoal } from "../goals/advance.ts";
import { goOnIfAnswered } from "../goals/answers.ts";
import { markIdle } from "../sandboxes/changes.ts";
import { replaceSandbox, retireIfDrained } from "../sandboxes/ensure.ts";
import { assignmentOf } from "../threads/assignments.ts";
import type { LockedThread } from "../threads/lock.ts";
import { storeMessage } from "../threads/messages.ts";
import { dropFailedModel } from "../threads/model-choice.ts";
import { markEnded } from "./changes.ts";
import { noteSpentCredit } from "./credit-alerts.ts";
import { lastQuestion } from "./notices.ts";
import { outsideWritesOf } from "./outside-writes.ts";
import { offerResume } from "./resume-offers.ts";
import { emitState, type TurnRow, unfinishedTurns } from "./rows.ts";
import { requeueOpenSteers } from "./steer-outcome.ts";
import { noteEnd } from "./telemetry.ts";

export interface TurnEnding {
  status: FinalStatus;
  reason: TerminalReason;
  result?: string;
  error?: string;
  agentThreadId?: string | null;
  cause?: FailureCause;
  resetsAt?: string;
}

/**
 * The one way that a turn ends: its result, transcript row, final events and delivery commit together. `done` is the
 * runner's own last event. A turn that ends without one is given one here, so that every turn has exactly one.
 */
export async function finishTurn(
  thread: LockedThread,
  turn: TurnRow,
  given: TurnEnding,
  done?: TurnDone,
): Promise<void> {
  const { tx } = thread;
  const outcome: TurnEnding =
    turn.budget_stop && given.reason === "cancelled"
      ? { ...given, status: "failed_permanent", reason: "budget_exceeded", error: turn.budget_stop }
      : given;
  const { status, reason, cause, resetsAt } = outcome;
  const modelNote = await dropFailedModel(thread, turn.generation, outcome);
  const error = [modelNote, outcome.error].filter(Boolean).join("\n\n");
  const question = status === "completed" && !outcome.result?.trim() ? await lastQuestion(thread, turn) : "";
  const ending = {
    terminal_reason: reason,
    result_text: truncateBytes(question || (outcome.result ?? ""), LIMITS.resultBytes),
    error_text: error ? truncateBytes(error, LIMITS.toolTextBytes) : null,
    outside_writes: turn.attempts > 0 ? await outsideWritesOf(tx, turn.id) : [],
  };
  const last = done ?? doneFor(status, ending.error_text);
  thread.emit({ event: "harness_event", data: { ...last, execution_id: turn.id } });
  const final_event_id = emitState(
    thread,
    { ...turn, status, waiting: null },
    { ...ending, cause, resets_at: resetsAt },
  );
  const { outside_writes: _, ...texts } = ending;
  const agent_thread_id = outcome.agentThreadId ?? null;
  const duration_ms = await markEnded(thread, turn, { ...texts, status, agent_thread_id, final_event_id });
  noteEnd(thread, turn, duration_ms);

  if (cause === "credit_spent") noteSpentCredit(tx, done?.credential ?? "the model's key");
  if (resetsAt) offerResume(thread, turn.id, resetsAt);
  const refusal = { cause, resumable: resetsAt ? { execution_id: turn.id, resets_at: resetsAt } : undefined };

  if (ending.result_text && !question) {
    const parts = [{ type: "text" as const, text: ending.result_text }];
    await storeMessage(thread, {
      role: "assistant",
      parts,
      generation: turn.generation,
      turnId: turn.id,
      vouched: true,
    });
  }
  if (turn.delivery && !turn.goal_id) {
    const { id, attempts, usage } = turn;
    const attachments = await sharedFiles(tx, [id]);
    const payload: TurnPayload = {
      ...ending,
      ...refusal,
      execution_id: id,
      status,
      attempts,
      usage,
      duration_ms,
      attachments,
    };
    await completeDelivery(tx, id, payload);
  }

  await requeueOpenSteers(thread, turn);
  if (turn.goal_id) await advanceGoal(thread, turn, ending.error_text, refusal);
  if (status === "completed") await goOnIfAnswered(thread, turn);
  const assignment = await assignmentOf(thread, turn.generation);
  markIdle(tx, assignment.runtime_id);
  if (modelNote) await replaceSandbox(thread, assignment.runtime_id, "Its model could not be used.");
  await retireIfDrained(thread, assignment);
  tx.notify(SANDBOX_TOPIC, assignment.runtime_id);
  tx.notify(TURN_ENDED_TOPIC, turn.id);
}

function doneFor(status: FinalStatus, error: string | null): TurnDone {
  const done = { type: "turn.done", agent_thread_id: null } as const;
  return status === "cancelled"
    ? { ...done, result: "", is_error: false, interrupted: true }
    : { ...done, result: error ?? "", is_error: true, error_class: "other" };
}

/** Fails all of a generation's turns, when no sandbox can be had for them. */
export async function failTurns(
  thread: LockedThread,
  generation: number,
  reason: TerminalReason,
  error: string,
): Promise<void> {
  for (const turn of await unfinishedTurns(thread)) {
    if (turn.generation === generation) await finishTurn(thread, turn, { status: "failed_permanent", reason, error });
  }
}
