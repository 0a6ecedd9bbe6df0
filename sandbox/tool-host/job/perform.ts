import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { byteLength, errorMessage, truncateBytes } from "../../../lib/text.ts";
import { type CodeTask, type Ending, TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import type { ToolDefinition } from "../../../sdk/tool.ts";
import { enterCall } from "../../../sdk/tool-call.ts";
import { checkArguments } from "../../../sdk/tool-input.ts";
import { isNonRetryable } from "../../../sdk/workflow.ts";
import { ProxyClient } from "../../runner/link/proxy-client.ts";
import { askApi } from "../ask-api.ts";
import { describeTool } from "./describe.ts";

/** What the host sends to a job's process. */
export interface Order {
  task: CodeTask;
  file: string;
  token: string | null;
  proxy: string;
}

export async function perform({ task, file, token, proxy }: Order): Promise<Ending> {
  enterCall({
    tool: task.tool,
    context: task.kind === "describe" ? undefined : task.context,
    askApi: (method, path, body) => askApi(new ProxyClient(proxy), { method, path, token: token ?? "" }, body),
  });
  const tool: ToolDefinition = (await import(pathToFileURL(file).href)).default;
  if (task.kind === "describe") return resultOf(describeTool(tool));

  const method = tool.methods[task.method];
  if (!method) throw new Error(`It no longer has the method ${task.method}.`);
  const checked = await checkArguments(`${task.tool}.${task.method}`, method.input, task.args);
  if ("problem" in checked) return { failure: "INVALID_ARGUMENTS", message: bounded(checked.problem) };
  return resultOf(task.kind === "run" ? await method.run(checked.value) : null);
}

export function failureOf(error: unknown): Ending {
  // fetch says only "fetch failed", and keeps the reason in the cause.
  const cause = error instanceof Error && error.cause !== undefined ? ` (${errorMessage(error.cause)})` : "";
  const isPlainObject = typeof error === "object" && !(error instanceof Error);
  const message = isPlainObject ? inspect(error) : errorMessage(error) + cause;
  return { failure: isNonRetryable(error) ? "TOOL_REFUSED" : "TOOL_FAILED", message: bounded(message) };
}

function bounded(message: string): string {
  return truncateBytes(message, TOOL_LIMITS.errorBytes);
}

function resultOf(value: unknown): Ending {
  const json = JSON.stringify(value, toPlain) ?? "null";
  const size = byteLength(json);
  if (size <= TOOL_LIMITS.resultBytes) return { json };
  const message = `Its result has ${size} bytes, and the limit is ${TOOL_LIMITS.resultBytes}. Ask for less.`;
  return { failure: "RESULT_TOO_LARGE", message };
}

/** Covers what JSON would refuse, or would turn into `{}` without a word. */
function toPlain(_key: string, value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  if (value instanceof Map) return Object.fromEntries(value);
  return value instanceof Set ? [...value] : value;
}
