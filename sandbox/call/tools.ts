import type { ToolCallReply, ToolDetail, ToolsReply } from "../../protocol/api/tools.ts";
import { ask, route } from "./api.ts";
import { readObject, UsageError } from "./arguments.ts";

const LISTED_METHODS = 60;
const SAMPLE_METHODS = 20;

export async function listTools(): Promise<string> {
  const tools = Object.entries(await ask<ToolsReply>("GET", "/tools"));
  const lines = tools.map(([name, { description, methods }]) => `${name}${inBrief(methods)}: ${description}`);
  return lines.join("\n") || "There are no tools for this thread.";
}

function inBrief(methods: string[]): string {
  if (methods.length === 0) return "";
  if (methods.length <= LISTED_METHODS) return ` (${methods.join(", ")})`;
  return ` (${methods.slice(0, SAMPLE_METHODS).join(", ")} and ${methods.length - SAMPLE_METHODS} more)`;
}

export async function discover([name, ...words]: string[]): Promise<string> {
  if (!name) throw new UsageError("call discover <tool> [<words>]");
  const path = words.length > 0 ? route`/tools/${name}?q=${words.join(" ")}` : route`/tools/${name}`;
  const { tool, description, instructions, methods, more } = await ask<ToolDetail>("GET", path);
  const sections = methods.map((method) =>
    [
      `call ${tool} ${method.name} '<json>'${method.read_only ? "  (only reads)" : ""}`,
      `  ${method.description}`,
      `  Arguments: ${JSON.stringify(method.input_schema)}`,
    ].join("\n"),
  );
  const rest = more && `${more.count} more. Find one with: call discover ${tool} <words>\n${more.names.join(", ")}`;
  const none = methods.length === 0 && "No method was found.";
  return [`${tool}: ${description}`, instructions, ...sections, rest, none].filter(Boolean).join("\n\n");
}

export async function callTool([tool = "", method, ...rest]: string[]): Promise<string> {
  if (!method || method === "--help") return discover([tool]);
  const { result } = await ask<ToolCallReply>("POST", route`/tools/${tool}/${method}`, await readObject(rest));
  return typeof result === "string" ? result : JSON.stringify(result);
}
