// This loads the MCP client, which is large. Import it only once a server is to be spoken to.
import {
  Client,
  ProtocolError,
  SdkError,
  SdkErrorCode,
  SdkHttpError,
  type Transport,
} from "@modelcontextprotocol/client";
import { z } from "zod";
import { byteLength, errorMessage } from "../../lib/text.ts";
import manifest from "../../package.json" with { type: "json" };
import { MCP_LIMITS, type McpListing, type McpRequest } from "./requests.ts";

/** Looser than the client's own, which refuses a whole list or result for one odd item. */
const page = z.object({ tools: z.array(z.unknown()), nextCursor: z.string().nullish() });
const anyResult = z.looseObject({});

export interface Patience {
  /** In milliseconds. */
  timeout: number;
  signal?: AbortSignal;
}

/** `legacy` begins with `initialize`, which nearly every server takes. `auto` also finds the revisions without it. */
export type Handshake = "legacy" | "auto";

/** One conversation with a server. It offers no sampling, elicitation or roots, so a request for those is refused. */
export class McpSession {
  readonly #client: Client;
  isClosed = false;

  private constructor(client: Client) {
    this.#client = client;
    client.onclose = (): void => {
      this.isClosed = true;
    };
  }

  static async open(transport: Transport, mode: Handshake, patience: Patience): Promise<McpSession> {
    const client = new Client(
      { name: "bobbin", version: manifest.version },
      { capabilities: {}, versionNegotiation: { mode } },
    );
    const session = new McpSession(client);
    try {
      await client.connect(transport, patience);
      return session;
    } catch (error) {
      await transport.close().catch(() => {});
      throw error;
    }
  }

  /** The server is told when the signal aborts or the time is up. */
  ask(request: McpRequest, patience: Patience): Promise<unknown> {
    if (request.ask === "list") return this.#list(patience);
    const { name, args, inputSchema } = request;
    const params = { name, arguments: args };
    if (this.#client.getProtocolEra() !== "modern") {
      return this.#client.request({ method: "tools/call", params }, anyResult, patience);
    }
    // Newer revisions copy some arguments into headers, as the schema says.
    const toolDefinition = { name, inputSchema: { ...inputSchema, type: "object" as const } };
    return this.#client.callTool(params, { ...patience, toolDefinition });
  }

  /** An error is an answer too. */
  answersWithin(timeout: number): Promise<boolean> {
    return this.#client.ping({ timeout }).then(
      () => true,
      (error) => !isTimeout(error),
    );
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.#client.close().catch(() => {});
  }

  async #list({ timeout, signal }: Patience): Promise<McpListing> {
    const listing: McpListing = { instructions: this.#client.getInstructions(), tools: [] };
    const end = performance.now() + timeout;
    const cursors = new Set<string>();
    let bytes = 0;
    for (let params: { cursor: string } | undefined; ; ) {
      const patience = { signal, timeout: Math.max(1, end - performance.now()) };
      const { tools, nextCursor } = await this.#client.request({ method: "tools/list", params }, page, patience);
      listing.tools = listing.tools.concat(tools);
      bytes += byteLength(JSON.stringify(tools));
      if (listing.tools.length > MCP_LIMITS.methods) throw new Error(`It has over ${MCP_LIMITS.methods} tools.`);
      if (bytes > MCP_LIMITS.listBytes) throw new Error(`Its list of tools has over ${MCP_LIMITS.listBytes} bytes.`);
      if (!nextCursor || cursors.has(nextCursor)) return listing;
      if (cursors.add(nextCursor).size >= MCP_LIMITS.listPages) {
        throw new Error(`Its list of tools has over ${MCP_LIMITS.listPages} pages.`);
      }
      params = { cursor: nextCursor };
    }
  }
}

/** Whether the server answered with an error of its own, so that the session is still sound. */
export function isRefusal(error: unknown): error is ProtocolError {
  return error instanceof ProtocolError;
}

export function isTimeout(error: unknown): boolean {
  return error instanceof SdkError && error.code === SdkErrorCode.RequestTimeout;
}

export function describeFailure(error: unknown): string {
  if (error instanceof SdkHttpError) {
    const { text } = error.data;
    const isWords = typeof text === "string" && !text.trimStart().startsWith("<");
    return `It answered with the status ${error.status}. ${isWords ? text : ""}`.trim();
  }
  // fetch says only "fetch failed", and keeps the reason in the cause.
  let cause = error;
  for (let depth = 0; depth < 4 && cause instanceof Error && cause.cause; depth++) cause = cause.cause;
  const [what, why] = [errorMessage(error), errorMessage(cause)];
  return what.includes(why) ? what : `${what} (${why})`;
}
