import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import type { ProxyClient } from "./proxy-client.ts";

export const MCP_PATH = "/mcp";
const PASSED_HEADERS = /^(accept|content-(type|length)|mcp-.+)$/;

function passed({ headers }: IncomingMessage): IncomingMessage["headers"] {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => PASSED_HEADERS.test(name)));
}

/** Forwards a harness's MCP calls to the API with the agent's current token, since the harness cannot renew one. */
export function mcpRelay(proxyClient: ProxyClient, token: () => string): Server {
  async function forward(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const gone = new AbortController();
    response.on("close", () => gone.abort());
    const call = { method: "POST", path: MCP_PATH, token: token(), headers: passed(request), body: request };
    const reply = await proxyClient.callApi({ ...call, signal: gone.signal });
    await pipeline(reply, response.writeHead(reply.statusCode ?? 502, passed(reply)));
  }

  return createServer((request, response) => {
    if (request.url !== MCP_PATH) response.writeHead(404).end();
    // This tells a client that the server starts no stream of its own.
    else if (request.method !== "POST") response.writeHead(405, { allow: "POST" }).end();
    else
      forward(request, response).catch(() =>
        response.headersSent ? response.destroy() : response.writeHead(502).end(),
      );
  });
}
