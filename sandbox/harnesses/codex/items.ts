import type { ToolUse } from "../../../protocol/api/harness-events.ts";
import { asObject, asObjects, asText, type JsonObject } from "../json.ts";
import { asked, called, returned, type Signal, SUMMARISED, said, thought, told } from "../signals.ts";
import { resultText } from "../tool-calls.ts";

const SILENT_ITEMS = new Set(["hookPrompt", "functionCallOutput", "sleep", "subAgentActivity", "collabAgentToolCall"]);

const paragraphs = (parts: unknown): string => (Array.isArray(parts) ? parts.map(asText).join("\n\n").trim() : "");

/** The call that an item stands for, if it is one. */
function callOf(item: JsonObject): Omit<ToolUse, "type" | "id"> | undefined {
  switch (item.type) {
    case "commandExecution": {
      // `command` is wrapped in a call of the shell. A lone action has it as the model wrote it.
      const [action, ...more] = asObjects(item.commandActions);
      const command = (more.length === 0 && asText(action?.command)) || asText(item.command);
      return { name: "shell", kind: "shell", title: command, input: { command } };
    }
    case "fileChange": {
      const title = asObjects(item.changes).map(({ path }) => asText(path));
      return { name: "apply_patch", kind: "edit", title: title.join(", "), input: { changes: item.changes } };
    }
    case "mcpToolCall": {
      const title = asText(item.tool);
      return { name: `mcp__${asText(item.server)}__${title}`, kind: "other", title, input: item.arguments };
    }
    case "webSearch":
      return { name: "web_search", kind: "search", title: asText(item.query), input: { query: item.query } };
    case "imageView":
      return { name: "view_image", kind: "read", title: asText(item.path), input: { path: item.path } };
    case "imageGeneration":
      return { name: "image_generation", kind: "other", title: "", input: {} };
    default:
      return undefined;
  }
}

export function itemStarted(item: JsonObject): Signal[] {
  // A message that a steer cut short is never completed, and is no answer.
  if (item.type === "userMessage") return [{ type: "prompted" }, { type: "aside" }];
  if (item.type === "agentMessage") return [{ type: "block_end" }];
  // A search names its query only when it is done.
  const call = item.type === "webSearch" ? undefined : callOf(item);
  return call ? [called({ ...call, id: asText(item.id) })] : [];
}

export function itemCompleted(item: JsonObject): Signal[] {
  const call = callOf(item);
  if (call) {
    const id = asText(item.id);
    const output = asText(item.aggregatedOutput) || resultText(asObject(item.result).content);
    const isError = item.status === "failed" || item.status === "declined";
    const result = returned(id, output || asText(asObject(item.error).message), isError);
    return [...(item.type === "webSearch" ? [called({ ...call, id })] : []), result, ...fileChanges(item)];
  }
  switch (item.type) {
    case "userMessage":
      return [];
    case "agentMessage":
    case "plan":
      if (item.delivery === "async") return sentMidTurn(item);
      return [...said(asText(item.text)), ...(item.phase === "commentary" ? [{ type: "commentary" } as const] : [])];
    case "reasoning":
      return thought(paragraphs(item.summary) || paragraphs(item.content));
    case "contextCompaction":
      return [SUMMARISED];
    default:
      return SILENT_ITEMS.has(asText(item.type)) ? [] : [{ type: "unknown", raw: item }];
  }
}

/** From Codex's tools for a question or a warning that does not wait for a reply. */
function sentMidTurn(item: JsonObject): Signal[] {
  const questions = asObjects(item.questions).map(({ title, options }) => asked(asText(title), options));
  return questions.length > 0 ? questions : [told(asText(item.text))];
}

export function fileChanges(item: JsonObject): Signal[] {
  if (item.type !== "fileChange" || item.status !== "completed") return [];
  const changes = asObjects(item.changes).flatMap((change) => {
    const { type, move_path } = asObject(change.kind);
    const [path, movedTo] = [asText(change.path), asText(move_path)];
    if (movedTo) return [{ path, kind: "delete" } as const, { path: movedTo, kind: "add" } as const];
    return [{ path, kind: type === "add" || type === "delete" ? type : "update" } as const];
  });
  return [{ type: "file_change", changes }];
}
