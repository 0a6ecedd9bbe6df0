import type { SinkEvent, TurnOutcome } from "../../harnesses/harness.ts";
import { isBudgetStop } from "./provider-refusal.ts";
import type { Round } from "./round.ts";

/** How much of the thread a new conversation is told. Each is tried if the provider refuses the one before. */
const HISTORIES = ["whole", "brief", "none"] as const;
export type History = (typeof HISTORIES)[number];

export const NOT_SENT_AGAIN = "The prompt was not sent again, because that might repeat a change made outside.";

const KEPT: Record<History, string> = {
  whole: "from this thread's messages",
  brief: "from only this thread's last few answered messages",
  none: "that knows nothing of the earlier messages",
};
const CRASHES_TO_BLAME_CONVERSATION = 2;

export interface Restarter {
  /** The turn began in a conversation that held nothing else. */
  wasEmpty: boolean;
  silentCrashes: number;
  mayResend(): Promise<boolean>;
  /** Sends the turn to a new conversation. Undefined if that would be the same as one already tried. */
  restart(history: History, refusal: string): Promise<Round | undefined>;
  /** Goes back to the conversation that the turn began in. */
  restore(): Promise<void>;
}

/**
 * Providers refuse a conversation for many reasons and in many words, so no list of them is kept. A failure with no
 * other explanation is put to the test: if a new conversation fares better, the old one was at fault.
 */
export async function startAfreshIfNeeded(first: Round, restarter: Restarter): Promise<TurnOutcome> {
  const { outcome } = first;
  if (outcome.status !== "failed" || !mayBeUnsendable(first, restarter.silentCrashes)) return outcome;
  if (restarter.wasEmpty && !first.hasWorked) return outcome;
  if (!(await restarter.mayResend())) {
    return {
      ...outcome,
      text: `${outcome.text}\n${NOT_SENT_AGAIN} The next message will get a new conversation if it needs one.`,
    };
  }
  let last = first;
  for (const history of HISTORIES) {
    last = (await restarter.restart(history, outcome.text)) ?? last;
    if (last === first) continue;
    if (last.hasWorked || last.outcome.status === "completed") return last.outcome;
    // A model that began to answer has taken the conversation, so a shorter one would prove nothing.
    if (last.hasSpoken || !mayBeUnsendable(last, 0)) break;
  }
  // The fault lies in the request or the settings, and the old conversation knows the most.
  await restarter.restore();
  return last.outcome;
}

export function restartNotice(history: History, refusal: string): SinkEvent {
  const message =
    `The conversation so far could no longer be sent to the model, so I began a new one ${KEPT[history]}. ` +
    `The files are as they were. The error was: ${refusal.slice(0, 300)}`;
  return { type: "system", subtype: "notice", kind: "conversation_restarted", message };
}

function mayBeUnsendable({ outcome, refusal, isOutageTooLong }: Round, silentCrashes: number): boolean {
  if (outcome.status !== "failed" || outcome.cause || isBudgetStop(outcome)) return false;
  if (outcome.errorClass === "crash") return silentCrashes >= CRASHES_TO_BLAME_CONVERSATION;
  // A server that fails on one request alone says 500, and never 503.
  return outcome.errorClass === "other" || (isOutageTooLong === true && refusal?.status === 500);
}
