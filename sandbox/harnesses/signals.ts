import type { HarnessEvent, ToolUse, Usage } from "../../protocol/api/harness-events.ts";
import { classifyError } from "./failures.ts";
import type { Failure, SinkEvent } from "./harness.ts";
import { asObject, asObjects, asText } from "./json.ts";

/** What a normaliser makes of a harness's output: events, and hints from which `LiveTurn` builds the rest. */
export type Signal =
  | SinkEvent
  | { type: "thought_delta"; text: string }
  /** The deltas so far are a whole block, which the harness will not repeat. */
  | { type: "block_end" }
  /** What the model call in hand has said is not the answer. */
  | { type: "aside" }
  /** The last words are talk along the way, unless only bookkeeping follows them. */
  | { type: "commentary" }
  /** The model call ended at its output limit. */
  | { type: "cut_off" }
  /** A further prompt has reached the model, so the answer so far is kept beside the next. */
  | { type: "prompted" }
  /** To be added to the turn's total. */
  | { type: "spent"; usage: Partial<Usage> };

/** How a turn ends. `LiveTurn` supplies the answer. */
export type Ending = { status: "completed" | "interrupted" } | Failure;

export const failed = (text: string, status?: number): Ending => ({
  status: "failed",
  errorClass: classifyError(status, text),
  text,
});

export const crashed = (text: string): Ending => ({ status: "failed", errorClass: "crash", text });

export const said = (text: string): Signal[] =>
  text ? [{ type: "assistant", message: { content: [{ type: "text", text }] } }] : [];

export const streamed = (text: string): Signal[] => (text ? [{ type: "text_delta", text }] : []);

export const thought = (text: string): Signal[] => (text ? [{ type: "reasoning", text }] : []);

export const called = (call: Omit<ToolUse, "type">): Signal => ({
  type: "assistant",
  message: { content: [{ type: "tool_use", ...call, input: call.input ?? {}, title: call.title || call.name }] },
});

export const returned = (tool_use_id: string, content: string, is_error: boolean): Signal => ({
  type: "tool",
  content: [{ tool_use_id, content, is_error }],
});

export const notice = (message: string): Signal => ({ type: "system", subtype: "notice", message });

/** A message from the agent that stays in the thread. */
export const told = (message: string): Signal => ({
  type: "system",
  subtype: "notice",
  kind: "agent_message",
  message,
});

/** An option is its label, or an object with a `label` and perhaps a `description`. */
export function asked(question: string, choices: unknown): Signal {
  const options = (Array.isArray(choices) ? choices : []).map((one) => asText(one) || asText(asObject(one).label));
  const details = asObjects(choices).flatMap(({ label, description }) =>
    asText(description) ? `- **${asText(label)}**: ${asText(description)}` : [],
  );
  const message = [question, details.join("\n")].filter(Boolean).join("\n\n");
  return { type: "system", subtype: "notice", kind: "question", message, options: options.filter(Boolean) };
}

export const retrying = (cause: string, waitMs = 0): Signal => ({
  type: "system",
  subtype: "retry",
  message: `The model call failed, and is being tried again: ${cause}`,
  ...(waitMs >= 1000 && { wait_seconds: Math.round(waitMs / 1000) }),
});

export const SUMMARISED = notice("The conversation grew long and was summarised.");

type Step = Extract<HarnessEvent, { type: "plan" }>["steps"][number];

function stepStatus(status: string): Step["status"] {
  if (status === "completed") return status;
  return /^in[_-]?progress$/i.test(status) ? "in_progress" : "pending";
}

/** `field` holds each entry's text. */
export function planned(entries: unknown, field: string): Signal {
  const steps = asObjects(entries)
    .filter(({ status }) => status !== "cancelled")
    .map((entry) => ({ text: asText(entry[field]), status: stepStatus(asText(entry.status)) }));
  return { type: "plan", steps };
}
