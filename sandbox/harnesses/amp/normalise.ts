import { asObject, asObjects, asText, type JsonObject } from "../json.ts";
import { called, type Ending, failed, planned, returned, type Signal, said, streamed, thought } from "../signals.ts";
import { describeCall, resultText, type ToolTable } from "../tool-calls.ts";
import { countsIn } from "../usage.ts";

/** The calls that await a result, by id. A result does not say what it is for. */
export type AmpCalls = ReadonlyMap<string, JsonObject>;

export interface AmpStep {
  signals: Signal[];
  calls: AmpCalls;
  /** Amp has taken up one of the prompts sent to it. */
  heard?: boolean;
  /** Amp has stopped working, for now. */
  ending?: Ending;
  /** The thread that the work has moved to. */
  handoff?: string;
}

const TOOLS: ToolTable = new Map([
  ["Bash", ["shell", "cmd", "command"]],
  ["shell_command", ["shell", "command"]],
  ["Read", ["read", "path"]],
  ["create_file", ["edit", "path"]],
  ["edit_file", ["edit", "path"]],
  ["Grep", ["search", "pattern"]],
  ["glob", ["search", "filePattern"]],
  ["finder", ["search", "query"]],
  ["web_search", ["search", "objective"]],
  ["read_web_page", ["fetch", "url"]],
]);
const SUBAGENTS = new Set<unknown>(["Task", "oracle", "librarian"]);
export const THREAD_ID = /\bT-[\w-]{8,64}/;

/** One line of Amp's stream-json. It has Claude Code's shape, but no deltas, and tools of its own. */
export function normalise(line: JsonObject, calls: AmpCalls): AmpStep {
  const message = asObject(line.message);
  const blocks = asObjects(message.content);
  if (line.type === "assistant") {
    const spent: Signal = { type: "spent", usage: countsIn(message.usage) };
    // A subagent's words are not the answer, and its end is not the turn's.
    if (line.parent_tool_use_id) return { signals: [spent], calls };
    const uses = blocks.filter(({ type }) => type === "tool_use");
    const done = uses.length === 0 && (message.stop_reason === "end_turn" || message.stop_reason === "max_tokens");
    return {
      signals: [...blocks.flatMap(blockSignals), spent],
      calls: new Map([...calls, ...uses.map((use) => [asText(use.id), use] as const)]),
      ...(done && { ending: { status: "completed" } }),
    };
  }
  if (line.type === "user") return line.parent_tool_use_id ? { signals: [], calls } : userStep(blocks, calls);
  if (line.type !== "result" && line.type !== "system") return { signals: [{ type: "unknown", raw: line }], calls };
  const error = asText(line.error) || asText(asObject(line.error).message);
  if (error || line.is_error) return { signals: [], calls, ending: failed(error || "Amp failed and gave no reason.") };
  return { signals: [], calls, ...(line.type === "result" && { ending: { status: "completed" } }) };
}

function userStep(blocks: JsonObject[], calls: AmpCalls): AmpStep {
  const results = blocks.filter(({ type }) => type === "tool_result");
  if (results.length === 0) return { signals: [{ type: "prompted" }], calls, heard: true };
  const callOf = (result: JsonObject): JsonObject => calls.get(asText(result.tool_use_id)) ?? {};
  const followed = results.find((result) => {
    const { name, input } = callOf(result);
    return name === "handoff" && asObject(input).follow !== false && !result.is_error;
  });
  const answered = new Set(results.map(({ tool_use_id }) => tool_use_id));
  return {
    signals: results.flatMap((result) => resultSignals(result, callOf(result))),
    calls: new Map([...calls].filter(([id]) => !answered.has(id))),
    handoff: THREAD_ID.exec(resultText(followed?.content).replace(/^[\s\S]*newThreadID/, ""))?.[0],
  };
}

function blockSignals(block: JsonObject): Signal[] {
  if (block.type === "thinking") return thought(asText(block.thinking));
  if (block.type !== "tool_use") return [...streamed(asText(block.text)), ...said(asText(block.text))];
  const input = asObject(block.input);
  return [
    called(describeCall(TOOLS, block.id, block.name, input)),
    ...(block.name === "todo_write" ? [planned(input.todos, "content")] : []),
    ...subagent(block, "started", asText(input.prompt ?? input.task ?? input.query)),
  ];
}

function resultSignals(result: JsonObject, call: JsonObject): Signal[] {
  const [text, isError] = [resultText(result.content), result.is_error === true];
  const path = TOOLS.get(call.name)?.[0] === "edit" && !isError ? asText(asObject(call.input).path) : "";
  const kind = call.name === "create_file" ? "add" : "update";
  return [
    returned(asText(result.tool_use_id), text, isError),
    ...(path ? [{ type: "file_change", changes: [{ path, kind }] } satisfies Signal] : []),
    ...subagent(call, isError ? "failed" : "completed", text),
  ];
}

function subagent(call: JsonObject, status: "started" | "completed" | "failed", summary: string): Signal[] {
  if (!SUBAGENTS.has(call.name)) return [];
  const name = asText(asObject(call.input).description) || asText(call.name);
  return [{ type: "subagent", subagent_id: asText(call.id), status, name, summary }];
}
