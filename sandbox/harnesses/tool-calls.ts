import type { ToolKind, ToolUse } from "../../protocol/api/harness-events.ts";
import { asObject, asObjects, asText } from "./json.ts";

/** A harness's own tools by name: each one's kind, then the fields of its input that best describe a call. */
export type ToolTable = ReadonlyMap<unknown, [kind: ToolKind, ...fields: string[]]>;

export function describeCall(tools: ToolTable, id: unknown, name: unknown, input: unknown): Omit<ToolUse, "type"> {
  const [kind, ...fields] = tools.get(name) ?? ["other"];
  const described = fields.map((field) => asText(asObject(input)[field])).find(Boolean);
  const title = described ?? asText(name).replace(/^mcp__.+?__/, "");
  return { id: asText(id), name: asText(name), input, kind, title };
}

/** A tool's result, which is text or a list of content blocks. */
export function resultText(content: unknown): string {
  if (typeof content === "string") return content;
  return asObjects(content)
    .map((block) => (block.type === "text" ? asText(block.text) : `[${asText(block.type)}]`))
    .join("\n");
}
