import { once } from "node:events";
import { Agent, type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import { Backoff } from "../../../lib/retry.ts";
import { errorMessage } from "../../../lib/text.ts";
import { asObject, asText, type JsonObject, parseObject } from "../json.ts";

export const MCP_NAME = "bobbin";
const TRIES = 4;

/** A request to the server inside opencode. */
export async function call(port: number, method: string, path: string, body?: object): Promise<JsonObject> {
  const headers = body && { "content-type": "application/json" };
  const sent = request({ host: "127.0.0.1", port, method, path, headers, agent: new Agent() }).end(
    JSON.stringify(body),
  );
  const [response] = (await once(sent, "response")) as [IncomingMessage];
  return parseObject(await text(response)) ?? {};
}

/** Undefined once opencode has the tools. */
async function findFault(port: number, mustReconnect: boolean): Promise<string | undefined> {
  if (mustReconnect) await call(port, "POST", `/mcp/${MCP_NAME}/connect`);
  const { status, error } = asObject((await call(port, "GET", "/mcp"))[MCP_NAME]);
  return status === "connected" ? undefined : asText(error) || asText(status) || "it gives no status";
}

/** By itself opencode tries an MCP server once, and after a failure goes on without its tools and says nothing. */
export async function connectTools(port: number, log: (message: string) => void): Promise<void> {
  const backoff = new Backoff({ firstMs: 100, maxMs: 1000 });
  for (let tries = 0; tries < TRIES; tries++) {
    if (tries > 0) await backoff.wait();
    const fault = await findFault(port, tries > 0).catch(errorMessage);
    if (fault === undefined) return;
    log(`Warning: opencode did not get Bobbin's tools at try ${tries + 1} of ${TRIES}: ${fault}`);
  }
}
