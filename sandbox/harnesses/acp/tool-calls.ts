import type { ToolKind } from "../../../protocol/api/harness-events.ts";
import { asObject, asObjects, asText, type JsonObject } from "../json.ts";
import { called, planned, returned, type Signal } from "../signals.ts";

/** A call arrives in pieces, and its input may come after it is first named. */
export interface AcpCall {
  /** Every field so far. */
  fields: JsonObject;
  name: string;
  reported: boolean;
}

const KINDS = new Map<unknown, ToolKind>([
  ["execute", "shell"],
  ["read", "read"],
  ["edit", "edit"],
  ["delete", "edit"],
  ["move", "edit"],
  ["search", "search"],
  ["fetch", "fetch"],
]);

const BOBBIN_TOOL = /^(mcp__bobbin__|bobbin_)/;

/** Takes in one more piece. `call` is absent once the call has ended. */
export function updateCall(update: JsonObject, known: AcpCall | undefined): { signals: Signal[]; call?: AcpCall } {
  const given = Object.entries(update).filter(([, value]) => value !== null);
  const fields = { ...known?.fields, ...Object.fromEntries(given) };
  // Where a call has no name, its first title is the nearest thing.
  const name = asText(fields.name) || known?.name || asText(fields.title) || "tool";
  const ended = fields.status === "completed" || fields.status === "failed";
  const reported = known?.reported || ended || fields.status === "in_progress" || fields.status === undefined;
  const signals = [...(reported && !known?.reported ? started(fields, name) : []), ...(ended ? finished(fields) : [])];
  return ended ? { signals } : { signals, call: { fields, name, reported } };
}

function started(fields: JsonObject, name: string): Signal[] {
  const input = asObject(fields.rawInput);
  const kind = KINDS.get(fields.kind) ?? "other";
  const described = asText(input.command ?? input.filePath ?? input.path ?? input.pattern ?? input.url);
  const title = (kind !== "other" && described) || asText(fields.title).replace(BOBBIN_TOOL, "");
  return [
    { type: "block_end" },
    called({
      id: asText(fields.toolCallId),
      name: name.replace(BOBBIN_TOOL, "mcp__bobbin__"),
      input: fields.rawInput,
      kind,
      title,
    }),
    // opencode gives its plans and its subagents only as calls.
    ...(Array.isArray(input.todos) ? [planned(input.todos, "content")] : []),
    ...subagent(fields, "started", asText(input.prompt)),
  ];
}

function finished(fields: JsonObject): Signal[] {
  const isError = fields.status === "failed";
  const shown = asObjects(fields.content).flatMap(({ content }) => asText(asObject(content).text) || []);
  const output = shown.join("\n") || asText(fields.rawOutput) || JSON.stringify(fields.rawOutput) || "";
  const report = /<task_result>([\s\S]*)<\/task_result>/.exec(output)?.[1]?.trim() ?? output;
  return [
    returned(asText(fields.toolCallId), output, isError),
    ...(isError ? [] : fileChanges(fields)),
    ...subagent(fields, isError ? "failed" : "completed", report),
  ];
}

function subagent(fields: JsonObject, status: "started" | "completed" | "failed", summary: string): Signal[] {
  const { subagent_type, description } = asObject(fields.rawInput);
  if (!subagent_type) return [];
  return [{ type: "subagent", subagent_id: asText(fields.toolCallId), status, name: asText(description), summary }];
}

function fileChanges(fields: JsonObject): Signal[] {
  if (KINDS.get(fields.kind) !== "edit") return [];
  const { exists, files } = asObject(asObject(fields.rawOutput).metadata);
  const patched = asObjects(files).map(({ filePath, type }) => ({ path: filePath, type }));
  const diffs = asObjects(fields.content)
    .filter(({ type }) => type === "diff")
    .map(({ path, oldText }) => ({ path, type: oldText || exists ? "update" : "add" }));
  const located = asObjects(fields.locations).map(({ path }) => ({ path, type: exists === false ? "add" : "update" }));
  const changes = ([patched, diffs].find((found) => found.length > 0) ?? located).map(({ path, type }) => {
    const kind = fields.kind === "delete" || type === "delete" ? "delete" : type === "add" ? "add" : "update";
    return { path: asText(path), kind } as const;
  });
  return changes.length > 0 ? [{ type: "file_change", changes }] : [];
}
