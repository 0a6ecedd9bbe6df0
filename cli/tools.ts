import { SetupError } from "../lib/settings.ts";
import type { AdminToolsReply, ToolCallReply, ToolReport } from "../protocol/api/tools.ts";
import { TOOL_LIMITS } from "../protocol/tool-host/link.ts";
import { connect } from "./connect.ts";
import { readInput } from "./json-input.ts";
import { oneLine, printable, table } from "./terminal.ts";

const CALL_WAIT_MS = (TOOL_LIMITS.queueSeconds + TOOL_LIMITS.maxTimeoutSeconds) * 1000;

/** Only the result goes to stdout, so that it can be piped. */
export async function runTool(
  tool: string,
  method: string,
  inputText: string,
  { thread, user }: { thread?: string; user?: string },
): Promise<void> {
  const { client } = connect();
  const path = `/tools/${encodeURIComponent(tool)}/${encodeURIComponent(method)}`;
  const query = { thread_key: thread, user_id: user, log: true };
  const request = { query, body: await readInput(inputText), signal: AbortSignal.timeout(CALL_WAIT_MS) };
  const { result, log } = await client.request<ToolCallReply>("POST", path, request).catch((error: Error) => {
    error.message = printable(error.message);
    throw error;
  });
  if (log) console.error(printable(log).trimEnd());
  console.log(JSON.stringify(result, null, 2));
}

export async function listTools(name: string | undefined, { json }: { json?: boolean }): Promise<void> {
  const reply = await connect().client.request<AdminToolsReply>("GET", "/admin/tools");
  const tools = reply.tools.filter((tool) => !name || tool.name === name);
  if (tools.length === 0)
    throw new SetupError(
      `There is no tool ${name}. One is a file tools/${name}/tool.ts in an overlay, or a server in its mcp.json.`,
    );
  if (json) return console.log(JSON.stringify(tools, null, 2));

  const rows = tools.map((tool) => [
    tool.name,
    tool.status,
    tool.overlay ?? "built in",
    oneLine(tool.description ?? "", 70),
  ]);
  console.log(table(["TOOL", "STATUS", "FROM", "DESCRIPTION"], rows));
  for (const note of tools.flatMap((tool) => [...problemsOf(tool), ...(name ? methodsOf(tool) : [])])) {
    console.log(`\n${printable(note)}`);
  }
}

function problemsOf({ name, path, error, missing_secrets, shadows }: ToolReport): string[] {
  const isServer = path?.endsWith("/mcp.json") && !name.startsWith("mcp.json");
  return [
    ...(error === null ? [] : [`${path}${isServer ? `: ${name}` : ""} did not load: ${error}`]),
    ...missing_secrets.map((secret) => `${name} needs a secret: bobbin secret set ${secret}`),
    ...(shadows.length === 0 ? [] : [`${path} replaces ${shadows.join(", ")}`]),
  ];
}

function methodsOf({ methods }: ToolReport): string[] {
  return methods.map(
    ({ name, read_only, description, input_schema }) =>
      `${name}${read_only ? " (only reads)" : ""}: ${description}\n  ${JSON.stringify(input_schema)}`,
  );
}
