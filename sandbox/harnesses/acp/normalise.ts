import { asCount, asObject, asText, type JsonObject } from "../json.ts";
import { type Ending, failed, notice, planned, type Signal, streamed } from "../signals.ts";
import { type AcpCall, updateCall } from "./tool-calls.ts";

export interface AcpState {
  calls: ReadonlyMap<string, AcpCall>;
  /** The message that the last chunk belonged to. */
  messageId: unknown;
}

export const ACP_START: AcpState = { calls: new Map(), messageId: undefined };

const SILENT = /^(user_message_chunk|(available_commands|current_mode|config_option|session_info|usage)_update)$/;

/** The `update` of one `session/update`. */
export function normalise(update: JsonObject, state: AcpState): { signals: Signal[]; state: AcpState } {
  const text = asText(asObject(update.content).text);
  switch (update.sessionUpdate) {
    case "agent_message_chunk": {
      const { messageId } = update;
      const gap: Signal[] = messageId === state.messageId ? [] : [{ type: "block_end" }];
      return { signals: [...gap, ...streamed(text)], state: { ...state, messageId } };
    }
    case "agent_thought_chunk":
      return { signals: [{ type: "thought_delta", text }], state };
    case "tool_call":
    case "tool_call_update": {
      const id = asText(update.toolCallId);
      // An update after the end repeats what is known.
      if (update.sessionUpdate === "tool_call_update" && !state.calls.has(id)) return { signals: [], state };
      const { signals, call } = updateCall(update, state.calls.get(id));
      const calls = new Map(state.calls);
      if (call) calls.set(id, call);
      else calls.delete(id);
      return { signals, state: { ...state, calls } };
    }
    case "plan":
      return { signals: [{ type: "block_end" }, planned(update.entries, "content")], state };
    case "notice":
      return { signals: [notice(`${asText(update.title)} ${asText(update.description)}`.trim())], state };
    default:
      return { signals: SILENT.test(asText(update.sessionUpdate)) ? [] : [{ type: "unknown", raw: update }], state };
  }
}

/** The reply to one `session/prompt`. */
export function normaliseReply({ stopReason }: JsonObject): { signals: Signal[]; ending: Ending } {
  if (stopReason === "refusal") return { signals: [], ending: failed("The agent refused to go on with this request.") };
  const signals: Signal[] = stopReason === "max_tokens" ? [{ type: "cut_off" }] : [];
  if (stopReason === "max_turn_requests")
    signals.push(notice(`The agent stopped at a limit of its own (${stopReason}).`));
  return { signals, ending: { status: stopReason === "cancelled" ? "interrupted" : "completed" } };
}

export function spentBy(tokens: JsonObject, model: string | null): Signal {
  const usage = {
    input_tokens: asCount(tokens.inputTokens),
    output_tokens: asCount(tokens.outputTokens),
    cache_read_input_tokens: asCount(tokens.cachedReadTokens),
    cache_creation_input_tokens: asCount(tokens.cachedWriteTokens),
    model,
  };
  return { type: "spent", usage };
}
