import type {
  BetaManagedAgentsEventParams,
  BetaManagedAgentsSessionErrorEvent,
  BetaManagedAgentsStreamSessionEvents,
} from "@anthropic-ai/sdk/resources/beta/sessions/events";
import type { ToolKind } from "../../../protocol/api/harness-events.ts";
import { asObjects, asText } from "../json.ts";
import {
  called,
  type Ending,
  failed,
  retrying,
  returned,
  type Signal,
  SUMMARISED,
  said,
  streamed,
} from "../signals.ts";
import { countsIn } from "../usage.ts";

export type ManagedEvent = BetaManagedAgentsStreamSessionEvents;

const KINDS = new Map<string, ToolKind>([
  ["bash", "shell"],
  ["read", "read"],
  ["write", "edit"],
  ["edit", "edit"],
  ["glob", "search"],
  ["grep", "search"],
  ["web_fetch", "fetch"],
  ["web_search", "fetch"],
]);
const STATUSES: Record<string, number> = { model_overloaded_error: 529, model_rate_limited_error: 429 };
const NOBODY = "Nobody here can answer this. Carry on without it.";

const textIn = (content: unknown): string =>
  asObjects(content)
    .map(({ text }) => asText(text))
    .join("");

export function normalise(event: ManagedEvent, model: string | null): Signal[] {
  switch (event.type) {
    case "event_delta":
      return streamed(asText(event.delta.content.text));
    case "agent.message":
      return said(textIn(event.content));
    case "agent.tool_use":
    case "agent.mcp_tool_use": {
      const { id, name, input } = event;
      const title = asText(input.command ?? input.file_path ?? input.pattern ?? input.url ?? input.query);
      return [called({ id, name, input, title, kind: KINDS.get(name) ?? "other" })];
    }
    case "agent.tool_result":
      return [returned(event.tool_use_id, textIn(event.content), event.is_error === true)];
    case "agent.mcp_tool_result":
      return [returned(event.mcp_tool_use_id, textIn(event.content), event.is_error === true)];
    case "agent.thread_context_compacted":
      return [SUMMARISED];
    case "span.model_request_end":
      return [{ type: "spent", usage: { ...countsIn(event.model_usage), model } }];
    case "session.error":
      return event.error.retry_status.type === "retrying" ? [retrying(event.error.message)] : [];
    default:
      return [];
  }
}

/** A session also goes idle when it has given up. */
export function endingOf(reason: string, last: BetaManagedAgentsSessionErrorEvent | undefined): Ending {
  if (reason === "end_turn") return { status: "completed" };
  if (reason === "budget_reached") return failed("The session has reached its budget at Anthropic.");
  if (reason === "refusal") return failed("The model declined this request.");
  return failed(last?.error.message ?? `The session stopped: ${reason}.`, STATUSES[last?.error.type ?? ""]);
}

/** The agent's owner made this call wait for a person or a client. Allowing it for them would undo that. */
export function declined(id: string, isCustom: boolean): BetaManagedAgentsEventParams {
  return isCustom
    ? {
        type: "user.custom_tool_result",
        custom_tool_use_id: id,
        is_error: true,
        content: [{ type: "text", text: NOBODY }],
      }
    : { type: "user.tool_confirmation", tool_use_id: id, result: "deny", deny_message: NOBODY };
}
