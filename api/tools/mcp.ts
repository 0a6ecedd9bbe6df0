import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import {
  type CallToolRequest,
  CallToolRequestSchema,
  type CallToolResult,
  ErrorCode,
  ListToolsRequestSchema,
  McpError,
} from "@modelcontextprotocol/sdk/types.js";
import type { jsonSchemaValidator } from "@modelcontextprotocol/sdk/validation";
import type { Logger } from "pino";
import type { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import manifest from "../../package.json" with { type: "json" };
import { checkArguments } from "../../sdk/tool-input.ts";
import { resultText } from "./large-results.ts";
import { NAME_SEPARATOR } from "./manifest.ts";
import { CALL, DISCOVER, listForMcp } from "./mcp-listing.ts";
import { detailOf } from "./search.ts";
import type { Toolbox } from "./toolbox.ts";
import type { ToolUser } from "./users.ts";

export interface McpRequest {
  request: Request;
  body: unknown;
  user: ToolUser;
  signal: AbortSignal;
  log: Logger;
}

/** The server's default compiles a validator for each request, and only elicitation would use it. */
const NO_VALIDATOR: jsonSchemaValidator = {
  getValidator() {
    throw new Error("Bobbin asks its clients for no input.");
  },
};

/** Answers one request. No session is kept, so any replica can take the next. */
export async function answerMcp(toolbox: Toolbox, { request, body, user, signal, log }: McpRequest): Promise<Response> {
  refuseOtherSites(request);
  const hide = (error: unknown): never => {
    if (error instanceof McpError) throw error;
    log.error({ err: error }, "An MCP request failed");
    throw new McpError(ErrorCode.InternalError, "Bobbin failed to handle this request. Its log has the cause.");
  };
  const server = new Server(
    { name: "bobbin", version: manifest.version },
    { capabilities: { tools: {} }, jsonSchemaValidator: NO_VALIDATOR },
  );
  server.setRequestHandler(ListToolsRequestSchema, async () => ({
    tools: listForMcp(await toolbox.list(user, { isShared: user.agentSandboxId !== undefined }).catch(hide)),
  }));
  server.setRequestHandler(CallToolRequestSchema, ({ params }) => call(toolbox, user, params, signal).catch(hide));
  // A call can take an hour, and clients and load balancers give up on silence. A stream has keep-alive lines.
  const enableJsonResponse = !CallToolRequestSchema.safeParse(body).success;
  const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse });
  await server.connect(transport);
  return transport.handleRequest(request, { parsedBody: body });
}

/** The protocol requires this check. Desktop clients send origins of their own schemes, which no web page can. */
function refuseOtherSites({ headers }: Request): void {
  const site = /^https?:\/\/(.*)/.exec(headers.get("origin") ?? "")?.[1];
  if (site !== undefined && site !== headers.get("host")) {
    throw new ApiError(403, "FORBIDDEN", "The MCP server takes no requests from the pages of other sites.");
  }
}

/** An unknown name is an error of the protocol. Any other refusal is a result, so that the model reads it. */
async function call(
  toolbox: Toolbox,
  user: ToolUser,
  { name, arguments: args = {} }: CallToolRequest["params"],
  signal: AbortSignal,
): Promise<CallToolResult> {
  const unknown = (why: string): McpError => new McpError(ErrorCode.InvalidParams, `Unknown tool ${name}. ${why}`);
  const isStandIn = name === DISCOVER.name || name === CALL.name;
  const [tool = "", method = "", extra] = name.split(NAME_SEPARATOR);
  if (!isStandIn && (!tool || !method || extra !== undefined)) throw unknown(`A name is tool${NAME_SEPARATOR}method.`);
  try {
    const result = isStandIn
      ? callStandIn(toolbox, user, name, args, signal)
      : toolbox.call(user, { tool, method, args, signal });
    return { content: [{ type: "text", text: resultText(await result) }] };
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (error.status === 404 && !isStandIn) throw unknown(error.message);
    return { content: [{ type: "text", text: `${error.code}: ${error.message}` }], isError: true };
  }
}

async function callStandIn(
  toolbox: Toolbox,
  user: ToolUser,
  name: string,
  given: unknown,
  signal: AbortSignal,
): Promise<unknown> {
  const read = async <Input>(input: z.ZodType<Input>): Promise<Input> => {
    const checked = await checkArguments(name, input, given);
    if ("problem" in checked) throw new ApiError(422, "INVALID_ARGUMENTS", checked.problem);
    return checked.value as Input;
  };
  if (name === DISCOVER.name) {
    const { tool, search } = await read(DISCOVER.input);
    return detailOf(await toolbox.require(user, tool), search, true);
  }
  const { tool, method, arguments: args = {} } = await read(CALL.input);
  return toolbox.call(user, { tool, method, args, signal });
}
