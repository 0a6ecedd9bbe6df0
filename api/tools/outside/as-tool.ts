import { ApiError } from "../../../lib/errors.ts";
import { TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import type { Database } from "../../base/db/database.ts";
import type { Tool, ToolCall } from "../tool.ts";
import { checkArguments } from "./arguments.ts";
import { type Channel, NEEDS_ACCOUNT } from "./channel.ts";
import type { ServerConfig } from "./config/server.ts";
import { findMethod, type ServerMethods } from "./methods.ts";
import { readResult } from "./results.ts";

export interface ServerBasis {
  name: string;
  config: ServerConfig;
  channel: Channel;
  db: Database;
}

/** A server with one list of its methods. `note` says why that list is empty. */
export function asTool({ name, config, channel, db }: ServerBasis, listed: ServerMethods, note?: string): Tool {
  const { description = `The MCP server ${name}`, timeout, trustReadOnlyHints } = config;
  const argumentsOf = ({ method, args }: ToolCall): Record<string, unknown> =>
    checkArguments(`${name}.${method.name}`, method.input_schema, args);

  async function run(call: ToolCall): Promise<unknown> {
    const { scope, signal, onLog, method } = call;
    const given = findMethod(listed, method.name)?.given ?? method.name;
    const request = { ask: "call", name: given, args: argumentsOf(call), inputSchema: method.input_schema } as const;
    const asking = { scope, signal, onLog, isWanted: true, timeoutSeconds: method.timeout_seconds };
    try {
      const answer = await channel.ask(request, asking);
      return await readResult(answer, { db, threadKey: scope.threadKey, tool: name, method: method.name });
    } catch (error) {
      throw labelled(`${name}.${method.name}`, error);
    }
  }

  return {
    name,
    description: note ? `${description} (${note})` : description,
    instructions: listed.instructions,
    secrets: channel.secrets,
    methods: listed.methods.map((method) => ({
      name: method.name,
      description: method.description,
      read_only: trustReadOnlyHints && method.readOnlyHint,
      timeout_seconds: timeout ? timeout / 1000 : TOOL_LIMITS.defaultTimeoutSeconds,
      input_schema: method.inputSchema,
    })),
    outside: { namesOf: (method) => findMethod(listed, method), destination: (scope) => channel.destination(scope) },
    check: async (call) => void argumentsOf(call),
    run,
  };
}

/** Says what failed. A refusal of Bobbin's own already does. */
export function labelled(label: string, error: unknown): unknown {
  if (!(error instanceof ApiError) || (error.status < 500 && error.code !== NEEDS_ACCOUNT)) return error;
  return new ApiError(error.status, error.code, `${label} failed. ${error.message}`);
}
