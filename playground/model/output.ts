import { pause } from "../../lib/timing.ts";
import type { OfferedTool } from "./conversation.ts";
import type { Reply } from "./script.ts";

export interface ToolCall {
  tool: OfferedTool;
  args?: Record<string, unknown>;
  /** The input of a freeform tool. */
  source?: string;
}

/** A reply, made ready for either protocol. */
export interface Output extends Pick<Reply, "stops" | "isCommentary"> {
  reasoning?: string;
  deltas?: AsyncIterable<string>;
  call?: ToolCall;
}

export type SendEvent = (type: string, data: object) => void;

/** Sends the output as events, and returns the whole of it for a caller that does not stream. */
export type Protocol = (model: string | undefined, output: Output, send: SendEvent) => Promise<object>;

export function toOutput(reply: Reply, tools: OfferedTool[], signal: AbortSignal): Output {
  const chunks = reply.chunks ?? (reply.text === undefined ? undefined : [reply.text]);
  return {
    reasoning: reply.reasoning,
    stops: reply.stops,
    isCommentary: reply.isCommentary,
    deltas: chunks && paced(chunks, reply, signal),
    call: toolCall(reply, tools),
  };
}

async function* paced(
  chunks: NonNullable<Reply["chunks"]>,
  { gap, stops }: Reply,
  signal: AbortSignal,
): AsyncIterable<string> {
  for await (const chunk of chunks) {
    if (signal.aborted) return;
    yield chunk;
    if (gap) await pause(gap, signal);
  }
  if (stops !== "dropped") return;
  // Lets what was written leave first.
  await pause(50, signal);
  throw new Error("The connection was dropped on purpose.");
}

function toolCall({ shell, tool: wanted, args = {}, source }: Reply, tools: OfferedTool[]): ToolCall | undefined {
  if (shell !== undefined) return shellCall(shell, args, tools);
  if (wanted === undefined) return undefined;
  const tool = tools.find(({ name }) => name === wanted) ?? tools.find(({ name }) => name?.endsWith(wanted));
  if (!tool) throw new Error(`No tool named ${wanted} is on offer: ${tools.map(({ name }) => name).join(", ")}.`);
  return { tool, args, source };
}

function shellCall(command: string, extra: Record<string, unknown>, tools: OfferedTool[]): ToolCall {
  const tool = tools.find(({ name = "" }) => /^(bash|exec_command|shell_command|shell)$/i.test(name));
  if (tool?.name === "exec_command") return { tool, args: { cmd: command, ...extra } };
  if (tool) {
    const fields = (tool.input_schema ?? tool.parameters)?.properties ?? {};
    const line = fields.command?.type === "array" ? ["bash", "-lc", command] : command;
    return { tool, args: { command: line, ...(fields.description && { description: "Mock command" }), ...extra } };
  }
  // In Codex's code mode, one freeform JavaScript tool wraps the real ones.
  const exec = tools.find(({ type, name }) => type === "custom" && name === "exec");
  if (!exec) throw new Error("No shell tool is on offer.");
  return {
    tool: exec,
    source: `text((await tools.exec_command(${JSON.stringify({ cmd: command, ...extra })})).output)`,
  };
}
