import { asCount, asObject, asObjects, asText, type JsonObject } from "../json.ts";
import {
  called,
  type Ending,
  failed,
  notice,
  planned,
  retrying,
  returned,
  type Signal,
  SUMMARISED,
  said,
  streamed,
  thought,
} from "../signals.ts";
import { describeCall, resultText, type ToolTable } from "../tool-calls.ts";

/** The names of the turn's subagents, by id. */
export type Subagents = ReadonlyMap<string, string>;

const TOOLS: ToolTable = new Map([
  ["Bash", ["shell", "command"]],
  ["Read", ["read", "file_path"]],
  ["Edit", ["edit", "file_path"]],
  ["Write", ["edit", "file_path"]],
  ["NotebookEdit", ["edit", "notebook_path"]],
  ["Grep", ["search", "pattern"]],
  ["Glob", ["search", "pattern"]],
  ["WebSearch", ["search", "query"]],
  ["WebFetch", ["fetch", "url"]],
  ["Agent", ["other", "description"]],
  ["Skill", ["other", "skill"]],
]);

const SILENT = /^(result|command_lifecycle|control_response|keep_alive|rate_limit_event|tool_(progress|use_summary))$/;
const SILENT_SYSTEM = /^(init|status|task_\w+|hook_\w+|model_refusal_\w+|thinking_tokens|\w+_changed)$/;

/** One line of Claude Code's stream-json. */
export function normalise(message: JsonObject, subagents: Subagents): { signals: Signal[]; subagents: Subagents } {
  if (message.type !== "system") return { signals: conversation(message), subagents };
  const id = asText(message.task_id);
  const starts = message.subtype === "task_started" && message.task_type === "local_agent";
  const known = starts ? new Map(subagents).set(id, asText(message.description)) : subagents;
  const name = known.get(id);
  return { signals: name === undefined ? system(message) : subagent(message, id, name), subagents: known };
}

/** `subtype` cannot be trusted: a failed model call is a "success", and an interrupt is an error. */
export function endingOf(result: JsonObject): Ending {
  if (asText(result.terminal_reason).startsWith("aborted")) return { status: "interrupted" };
  if (result.is_error !== true) return { status: "completed" };
  const errors = Array.isArray(result.errors) ? result.errors.map(asText).join("\n") : "";
  const text = asText(result.result) || errors || "Claude Code failed and gave no reason.";
  return failed(text, asCount(result.api_error_status));
}

function conversation(message: JsonObject): Signal[] {
  const blocks = asObjects(asObject(message.message).content);
  const changes = fileChange(asObject(message.tool_use_result));
  // What a subagent says is not the answer, but the files that it changes are the turn's.
  if (message.parent_tool_use_id) return changes;
  switch (message.type) {
    case "stream_event": {
      const { type, text, stop_reason } = asObject(asObject(message.event).delta);
      if (stop_reason === "refusal") return [{ type: "aside" }];
      if (stop_reason === "max_tokens") return [{ type: "cut_off" }];
      return type === "text_delta" ? streamed(asText(text)) : [];
    }
    case "assistant":
      // Claude Code writes some replies itself. One is for a failed model call, which the result reports too.
      return message.error || asObject(message.message).model === "<synthetic>" ? [] : blocks.flatMap(assistantBlock);
    case "user": {
      const results = blocks
        .filter(({ type }) => type === "tool_result")
        .map((block) => returned(asText(block.tool_use_id), resultText(block.content), block.is_error === true));
      return [...results, ...changes];
    }
    default:
      return SILENT.test(asText(message.type)) ? [] : [{ type: "unknown", raw: message }];
  }
}

function assistantBlock({ type, id, name, input, text, thinking }: JsonObject): Signal[] {
  if (type === "thinking") return thought(asText(thinking));
  if (type !== "tool_use") return said(asText(text));
  const plan = name === "TodoWrite" ? [planned(asObject(input).todos, "content")] : [];
  return [called(describeCall(TOOLS, id, name, input)), ...plan];
}

/** Read from the tool's result, so that an edit that failed is no change. */
function fileChange(result: JsonObject): Signal[] {
  const path = "structuredPatch" in result ? asText(result.filePath) : asText(result.notebook_path);
  const kind = result.type === "create" || result.oldString === "" ? "add" : "update";
  return path ? [{ type: "file_change", changes: [{ path, kind }] }] : [];
}

function subagent(message: JsonObject, subagent_id: string, name: string): Signal[] {
  const base = { type: "subagent", subagent_id, name } as const;
  switch (message.subtype) {
    case "task_started":
      return [{ ...base, status: "started", summary: asText(message.prompt) }];
    case "task_progress":
      return [{ ...base, status: "working", summary: asText(message.description) }];
    case "task_notification":
      return [
        { ...base, status: message.status === "completed" ? "completed" : "failed", summary: asText(message.summary) },
      ];
    default:
      return [];
  }
}

function system(message: JsonObject): Signal[] {
  switch (message.subtype) {
    case "api_retry": {
      const status = asCount(message.error_status);
      const count = `${asCount(message.attempt)} of ${asCount(message.max_retries)}`;
      return [
        { type: "aside" },
        retrying(`${status ? `status ${status}` : "no connection"} (${count})`, asCount(message.retry_delay_ms)),
      ];
    }
    case "model_fallback":
      return [
        notice(`${asText(message.original_model)} failed, so ${asText(message.fallback_model)} is tried instead.`),
      ];
    case "informational":
      return [notice(asText(message.content))];
    case "compact_boundary":
      return [SUMMARISED];
    default:
      return SILENT_SYSTEM.test(asText(message.subtype)) ? [] : [{ type: "unknown", raw: message }];
  }
}
