import { readFileSync } from "node:fs";
import { Agent, type IncomingMessage, request } from "node:http";
import { json } from "node:stream/consumers";
import { errorMessage } from "../../lib/text.ts";
import { API_HOST } from "../../protocol/runner/sandbox.ts";

interface Session {
  agent_token: string;
  thread_key: string | null;
}

/** Read for each request, because the runner renews the token. */
function readSession(): Session {
  const path = process.env.BOBBIN_SESSION_FILE;
  if (!path) throw new Error("BOBBIN_SESSION_FILE is not set. call works only inside a Bobbin sandbox.");
  return JSON.parse(readFileSync(path, "utf8"));
}

export function threadKey(): string {
  const key = readSession().thread_key;
  if (key === null) throw new Error("This sandbox has no thread yet.");
  return key;
}

/** Returns only a 2xx response. It has no time-out, since a call may wait for a person's approval. */
export async function send(method: string, path: string, body?: string): Promise<IncomingMessage> {
  const headers = { host: API_HOST, authorization: `Bearer ${readSession().agent_token}` };
  const proxy = process.env.HTTP_PROXY;
  if (!proxy) throw new Error("HTTP_PROXY is not set, and it is the only way to Bobbin.");
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request(proxy, { method, path, headers, agent: new Agent() }, resolve)
      .on("error", (error) => reject(new Error(`Bobbin did not answer: ${errorMessage(error)}`)))
      .end(body);
  });
  const { statusCode = 0 } = response;
  if (statusCode < 300) return response;
  const refusal = (await json(response).catch(() => ({}))) as { code?: string; message?: string };
  throw new Error(refusal.message ? `${refusal.code}: ${refusal.message}` : `Bobbin answered with ${statusCode}.`);
}

export async function ask<Reply>(method: string, path: string, body?: unknown): Promise<Reply> {
  return (await json(await send(method, path, body === undefined ? undefined : JSON.stringify(body)))) as Reply;
}

/** A template tag that keeps each value within one segment of a path. */
export function route(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw(parts, ...values.map(encodeURIComponent));
}
