import { resolve } from "node:path";
import { asCost, asCount, asObject, asText, type JsonObject, parseObject } from "../json.ts";
import {
  asked,
  called,
  type Ending,
  failed,
  planned,
  retrying,
  returned,
  type Signal,
  SUMMARISED,
  said,
  streamed,
  thought,
  told,
} from "../signals.ts";
import { describeCall, resultText, type ToolTable } from "../tool-calls.ts";

export interface PiState {
  /** The file that each running edit is for. Its result does not name it. */
  edits: ReadonlyMap<string, string>;
  /** By the last model call. The event that ends a run does not say whether it failed. */
  ending: Ending;
}

export const PI_START: PiState = { edits: new Map(), ending: { status: "completed" } };

const TOOLS: ToolTable = new Map([
  ["bash", ["shell", "command"]],
  ["read", ["read", "path"]],
  ["ls", ["read", "path"]],
  ["edit", ["edit", "path"]],
  ["write", ["edit", "path"]],
  ["grep", ["search", "pattern"]],
  ["find", ["search", "pattern"]],
]);

const SILENT =
  /^((agent|turn|message|tool_execution|compaction|auto_retry|summarization|extension|queue|entry)_|\w+_changed$)/;

/** One of pi's events. A written file counts as added, because pi does not say whether it was there before. */
export function normalise(message: JsonObject, state: PiState, cwd: string): { signals: Signal[]; state: PiState } {
  const id = asText(message.toolCallId);
  const body = asObject(message.message);
  if (message.type === "tool_execution_start") {
    const call = describeCall(TOOLS, id, message.toolName, message.args);
    const plan = call.name === "update_plan" ? [planned(asObject(call.input).plan, "step")] : [];
    const edits = call.kind === "edit" ? new Map(state.edits).set(id, resolve(cwd, call.title)) : state.edits;
    return { signals: [called(call), ...plan], state: { ...state, edits } };
  }
  if (message.type === "tool_execution_end") {
    const signals = [returned(id, resultText(asObject(message.result).content), message.isError === true)];
    const path = state.edits.get(id);
    const kind = message.toolName === "write" ? "add" : "update";
    if (path && !message.isError) signals.push({ type: "file_change", changes: [{ path, kind }] });
    return { signals, state };
  }
  if (message.type === "message_end" && body.role === "assistant") {
    const ending = endingOf(body);
    const close: Signal = {
      type: ending.status !== "completed" ? "aside" : body.stopReason === "length" ? "cut_off" : "block_end",
    };
    return { signals: [close, spentBy(asObject(body.usage), asText(body.model))], state: { ...state, ending } };
  }
  return { signals: stateless(message), state };
}

function stateless(message: JsonObject): Signal[] {
  switch (message.type) {
    case "message_update": {
      const { type, delta, content } = asObject(message.assistantMessageEvent);
      if (type === "text_delta") return streamed(asText(delta));
      if (type === "text_end") return said(asText(content));
      return type === "thinking_end" ? thought(asText(content).trim()) : [];
    }
    case "message_end":
      return asObject(message.message).role === "user" ? [{ type: "prompted" }] : [];
    case "extension_ui_request":
      return fromExtension(message);
    case "auto_retry_start":
      return [retrying(readable(message.errorMessage))];
    case "compaction_end":
      return message.result ? [SUMMARISED, spentBy(asObject(asObject(message.result).usage), "")] : [];
    default:
      return SILENT.test(asText(message.type)) ? [] : [{ type: "unknown", raw: message }];
  }
}

/** pi has no tool for questions, but a repository's extension may ask or warn. */
function fromExtension({ method, title, message, options, notifyType }: JsonObject): Signal[] {
  const text = [title, message].map(asText).filter(Boolean).join("\n\n");
  if (method === "notify") return notifyType === "warning" || notifyType === "error" ? [told(text)] : [];
  if (method === "confirm") return [asked(text, ["Yes", "No"])];
  return method === "select" || method === "input" ? [asked(text, options)] : [];
}

/** pi quotes the provider's whole reply, after its status. */
function readable(error: unknown): string {
  return asText(error).replace(/\{[\s\S]*/, (json) => {
    const body = asObject(parseObject(json));
    const { message, code } = asObject(body.error ?? body);
    return [typeof code === "number" ? code : "", asText(message) || json].filter(Boolean).join(" ");
  });
}

function endingOf({ stopReason, errorMessage }: JsonObject): Ending {
  if (stopReason === "error") return failed(readable(errorMessage) || "pi failed and gave no reason.");
  return { status: stopReason === "aborted" ? "interrupted" : "completed" };
}

function spentBy(tokens: JsonObject, model: string): Signal {
  const usage = {
    input_tokens: asCount(tokens.input),
    output_tokens: asCount(tokens.output),
    cache_read_input_tokens: asCount(tokens.cacheRead),
    cache_creation_input_tokens: asCount(tokens.cacheWrite),
    model,
    // pi prices a model that it does not know at nothing.
    cost_usd: asCost(asObject(tokens.cost).total) || null,
  };
  return { type: "spent", usage };
}
