import type { Button } from "@slack/types";
import { requestLine } from "../../protocol/api/approval-words.ts";
import type { GoalPayload, TurnPayload } from "../../protocol/api/deliveries.ts";
import type { OutsideWrite, TerminalReason } from "../../protocol/api/events.ts";
import type { FailureCause } from "../../protocol/api/harness-events.ts";
import { button, goalHandle } from "./blocks.ts";
import { oneLine } from "./escape.ts";
import { count } from "./words.ts";

/** The closing words of a turn or a goal, and what a person can do next. */
export interface Closing {
  markdown: string;
  button?: Button;
  /** Shown before `button`. */
  offer?: Button;
}

const WRITES_SHOWN = 10;
const ERROR_CHARACTERS = 2000;

const HEADLINES: Partial<Record<TerminalReason, string>> = {
  harness_crashed: "The agent crashed",
  auth_failed: "The model refused its credentials",
  rate_limited: "The model's rate limit was reached",
  model_overloaded: "The model is overloaded",
  sandbox_lost: "The sandbox was lost",
  sandbox_lost_after_write: "The sandbox was lost partway through",
  sandbox_start_failed: "The sandbox did not start",
  prompt_not_accepted: "The agent did not take the request",
  credentials_missing: "Credentials are missing",
  silence_deadline_exceeded: "The agent went silent",
  hard_deadline_exceeded: "This turn ran out of time",
  budget_exceeded: "A budget was reached",
};

const CAUSES: Record<FailureCause, string> = {
  credit_spent: "The model's credit is spent",
  usage_limit: "The model's usage limit was reached",
  unknown_model: "That model cannot be used",
};

/** After these there is work to build on, so starting over would be wrong. */
const INTERRUPTIONS = new Set<TerminalReason>([
  "silence_deadline_exceeded",
  "hard_deadline_exceeded",
  "budget_exceeded",
]);

export function closeTurn(turn: TurnPayload): Closing {
  const { execution_id, status, terminal_reason, result_text, error_text, outside_writes } = turn;
  const retry = button("Retry", "retry_turn", execution_id);
  const resume = button("Continue", "continue_turn", execution_id);
  if (status === "completed") {
    if (result_text.trim() || turn.attachments.length > 0) return { markdown: result_text };
    return {
      markdown: "I finished without writing an answer. Continue, and I'll say where things stand.",
      button: resume,
    };
  }
  const partial = result_text === error_text ? "" : result_text;
  if (status === "cancelled") {
    const why = terminal_reason === "released" ? "**Stopped**, because the thread was released." : "**Stopped.**";
    return { markdown: paragraphs(why, wentOut(outside_writes)), button: resume };
  }
  const headline = `⚠️ **${(turn.cause ? CAUSES[turn.cause] : HEADLINES[terminal_reason]) ?? "This turn failed"}**`;
  const hasBegun = outside_writes.length > 0 || (turn.attempts > 0 && INTERRUPTIONS.has(terminal_reason));
  return {
    markdown: paragraphs(headline, shortened(error_text), wentOut(outside_writes), partial && `So far:\n\n${partial}`),
    button: hasBegun ? resume : retry,
    offer: offerOf(turn),
  };
}

export function closeGoal(goal: GoalPayload, threadKey: string): Closing {
  const turns = count(goal.turns, "turn");
  const headline = {
    active: "",
    met: `✅ **Goal met** in ${turns}`,
    blocked: `🚧 **Goal blocked** after ${turns}`,
    exhausted: `**Goal not met** after ${turns}, which is the limit`,
    stopped: `**Goal stopped** after ${turns}`,
  }[goal.status];
  const said = [goal.summary, shortened(goal.error_text), goal.result_text].map((text) => text?.trim() ?? "");
  // The report, the error and the last words often repeat each other.
  const distinct = said.filter(
    (text, at) => !said.some((other, i) => other.includes(text) && (other !== text || i < at)),
  );
  return {
    markdown: paragraphs(headline, ...distinct, goal.error_text ? wentOut(goal.outside_writes) : ""),
    button:
      goal.status === "met" ? undefined : button("Continue", "continue_goal", goalHandle(goal.goal_id, threadKey)),
    offer: offerOf(goal),
  };
}

function offerOf({ resumable }: TurnPayload | GoalPayload): Button | undefined {
  return resumable && button("Resume then", "resume_later", resumable.execution_id, "primary");
}

function wentOut(writes: OutsideWrite[]): string {
  if (writes.length === 0) return "";
  const lines = writes
    .slice(0, WRITES_SHOWN)
    .map((write) => `- \`${oneLine(requestLine(write).replaceAll("`", "'"), 120)}\``);
  if (writes.length > WRITES_SHOWN) lines.push(`- and ${writes.length - WRITES_SHOWN} more`);
  return `Already sent, and not undone:\n${lines.join("\n")}`;
}

function shortened(error: string | null): string {
  return error && error.length > ERROR_CHARACTERS ? `${error.slice(0, ERROR_CHARACTERS)}…` : (error ?? "");
}

function paragraphs(...parts: string[]): string {
  return parts.filter((part) => part.trim()).join("\n\n");
}
