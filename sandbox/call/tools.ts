import type { ToolCallReply, ToolDetail, ToolsReply } from "../../protocol/api/tools.ts";
import { ask, route } from "./api.ts";
import { readObject, UsageError } from "./arguments.ts";

export async function listTools(): Promise<string> {
  const tools = Object.entries(await ask<ToolsReply>("GET", "/tools"));
  const lines = tools.map(([name, { description, methods }]) => `${name} (${methods.join(", ")}): ${description}`);
  return lines.join("\n") || "There are no tools for this thread.";
}

export async function discover([name]: string[]): Promise<string> {
  if (!name) throw new UsageError("call discover <tool>");
  const { tool, description, methods } = await ask<ToolDetail>("GET", route`/tools/${name}`);
  const sections = methods.map((method) =>
    [
      `call ${tool} ${method.name} '<json>'${method.read_only ? "  (only reads)" : ""}`,
      `  ${method.description}`,
      `  Arguments: ${JSON.stringify(method.input_schema)}`,
    ].join("\n"),
  );
  return [`${tool}: ${description}`, ...sections].join("\n\n");
}

export async function callTool([tool = "", method, ...rest]: string[]): Promise<string> {
  if (!method || method === "--help") return discover([tool]);
  const { result } = await ask<ToolCallReply>("POST", route`/tools/${tool}/${method}`, await readObject(rest));
  return typeof result === "string" ? result : JSON.stringify(result);
}
