import type { TerminalReason } from "../../../protocol/api/events.ts";
import type { ErrorClass, TurnDone } from "../../../protocol/api/harness-events.ts";
import type { TurnEnding } from "./finish.ts";

const FAILURES: Record<ErrorClass, { reason: TerminalReason; lead: string }> = {
  auth: { reason: "auth_failed", lead: "The model provider refused the credentials. " },
  rate_limit: { reason: "rate_limited", lead: "The model provider's rate limit was reached. Try again shortly. " },
  overload: { reason: "model_overloaded", lead: "The model provider is overloaded or failing. Try again shortly. " },
  crash: { reason: "harness_crashed", lead: "" },
  other: { reason: "harness_error", lead: "" },
};

/** The ending of a turn whose runner reports that it did not finish. */
export function failureOf(done: TurnDone): TurnEnding {
  const { reason, lead } = FAILURES[done.error_class ?? "other"];
  const error = done.is_error
    ? `${leadOf(done) ?? lead}${done.result}`.trim()
    : "The harness was interrupted before it had finished.";
  return {
    status: "failed_permanent",
    reason,
    error: error || "The harness failed without saying why.",
    agentThreadId: done.agent_thread_id,
    cause: done.cause,
    resetsAt: done.resets_at,
  };
}

function leadOf({ cause, resets_at, error_class }: TurnDone): string | undefined {
  if (cause === "credit_spent")
    return "The credit at the model provider is spent. Nothing can run until more is added. ";
  const time = resets_at && `${resets_at.slice(0, 16).replace("T", " ")} UTC`;
  if (time && error_class === "overload") return `The model provider is overloaded, and asks to wait until ${time}. `;
  if (time) return `The model provider's limit was reached. It resets at ${time}. `;
  if (cause === "usage_limit")
    return "The model provider's usage limit was reached, and it did not say when that resets. ";
  return undefined;
}
