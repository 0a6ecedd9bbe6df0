import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { SSEServerTransport } from "@modelcontextprotocol/sdk/server/sse.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { CallToolRequestSchema, ListToolsRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { listen } from "../../../../lib/listen.ts";

export const said = (text) => ({ content: [{ type: "text", text }] });

const USUAL_TOOLS = {
  whoami: { annotations: { readOnlyHint: true }, run: (_, { person }) => said(`You are ${person}.`) },
  echo: {
    inputSchema: { type: "object", properties: { text: { type: "string" } }, required: ["text"] },
    run: ({ text }) => said(text),
  },
};

/**
 * The official SDK's server, with sessions: Streamable HTTP at `url`, and the older transport at `sseUrl`.
 * - `tools`: by name, each with `run(args, { person, session, request, server, signal })`. It may be a function of the person.
 * - `authorize(request)`: the person, or undefined for a 401 with `challenge(origin)` as its WWW-Authenticate.
 * - `before(request, response)`: true if it has answered, as for a well-known path.
 */
export async function startMcpServer({
  tools = USUAL_TOOLS,
  authorize = () => "anyone",
  challenge = () => "Bearer",
  before = () => false,
  pageSize = 100,
  instructions = undefined,
} = {}) {
  const sessions = new Map();
  const calls = [];

  async function serve(transport, person) {
    const server = new Server(
      { name: "test", version: "1" },
      { capabilities: { tools: {}, logging: {} }, instructions },
    );
    const own = () => (typeof tools === "function" ? tools(person) : tools);
    const session = {};
    server.setRequestHandler(ListToolsRequestSchema, ({ params }) => {
      const [all, from] = [Object.entries(own()), Number(params?.cursor ?? 0)];
      const page = all.slice(from, from + pageSize);
      return {
        tools: page.map(([name, { run: _, ...tool }]) => ({ name, inputSchema: { type: "object" }, ...tool })),
        nextCursor: from + pageSize < all.length ? String(from + pageSize) : undefined,
      };
    });
    server.setRequestHandler(CallToolRequestSchema, ({ params: { name, arguments: args } }, extra) => {
      calls.push({ name, args, person });
      return own()[name].run(args, { ...extra, person, session, request: extra.requestInfo, server });
    });
    await server.connect(transport);
  }

  const http = createServer(async (request, response) => {
    if (await before(request, response)) return;
    const person = await authorize(request);
    if (!person) return response.writeHead(401, { "www-authenticate": challenge(origin) }).end();
    const { pathname, searchParams } = new URL(request.url, origin);
    const id = request.headers["mcp-session-id"] ?? searchParams.get("sessionId");
    if (id) {
      const known = sessions.get(id);
      if (known?.person !== person) return response.writeHead(404).end();
      if (pathname === "/messages") return known.transport.handlePostMessage(request, response);
      return known.transport.handleRequest(request, response);
    }
    if (pathname === "/sse") {
      if (request.method !== "GET") return response.writeHead(405).end();
      const transport = new SSEServerTransport("/messages", response);
      sessions.set(transport.sessionId, { transport, person });
      return serve(transport, person);
    }
    const transport = new StreamableHTTPServerTransport({
      sessionIdGenerator: randomUUID,
      onsessioninitialized: (id) => void sessions.set(id, { transport, person }),
    });
    await serve(transport, person);
    await transport.handleRequest(request, response);
  });
  const { url: origin } = await listen(http, "127.0.0.1", 0, "another port");
  return {
    origin,
    url: `${origin}/mcp`,
    sseUrl: `${origin}/sse`,
    calls,
    /** As a restart would. */
    forgetSessions: () => sessions.clear(),
    dropConnections: () => http.closeAllConnections(),
    close: () => http.close().closeAllConnections(),
  };
}
