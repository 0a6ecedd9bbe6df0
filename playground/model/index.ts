import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from "node:http";
import { json } from "node:stream/consumers";
import { listen } from "../../lib/listen.ts";
import { errorMessage } from "../../lib/text.ts";
import { type ModelBody, readConversation } from "./conversation.ts";
import { errorBody, refusalFor } from "./errors.ts";
import { replyByKeyword } from "./keywords.ts";
import { speakMessages } from "./messages.ts";
import { type Protocol, toOutput } from "./output.ts";
import { speakResponses } from "./responses.ts";
import type { Script } from "./script.ts";
import { Troubles } from "./troubles.ts";

export type { Reply, Script, ScriptInput } from "./script.ts";

export interface ModelRequest {
  /** `UPGRADE` for a WebSocket attempt. */
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  body?: ModelBody;
}

export interface ScriptedModelOptions {
  port?: number;
  /** When set, a call without it, as `x-api-key` or a bearer token, gets 401. */
  apiKey?: string;
  onRequest?(request: ModelRequest): void;
  /** Asked first, for each call that offers tools. */
  script?: Script;
}

export interface ScriptedModel {
  url: string;
  close(): Promise<void>;
}

const PROTOCOLS: Record<string, Protocol> = { messages: speakMessages, responses: speakResponses };

/** A stand-in for Anthropic's and OpenAI's APIs, on loopback. CONTRIBUTING.md lists its keywords. */
export async function startScriptedModel(options: ScriptedModelOptions = {}): Promise<ScriptedModel> {
  const troubles = new Troubles();
  const server = createServer((request, response) => {
    answer(request, response, options, troubles).catch((error) => {
      if (response.headersSent) response.destroy();
      else refuse(response, 400, errorMessage(error));
    });
  });
  // 426 makes Codex fall back to HTTP at once.
  server.on("upgrade", ({ url = "", headers }, socket) => {
    options.onRequest?.({ method: "UPGRADE", url, headers });
    socket.on("error", () => socket.destroy());
    socket.end("HTTP/1.1 426 Upgrade Required\r\ncontent-length: 0\r\nconnection: close\r\n\r\n");
  });
  const { url } = await listen(server, "127.0.0.1", options.port ?? 0, "another port");
  const close = (): Promise<void> => new Promise((resolve) => server.close(() => resolve()).closeAllConnections());
  return { url, close };
}

async function answer(
  request: IncomingMessage,
  response: ServerResponse,
  options: ScriptedModelOptions,
  troubles: Troubles,
): Promise<void> {
  const hangUp = new AbortController();
  response.on("close", () => hangUp.abort());
  const { method = "", url = "", headers } = request;
  const body = (await json(request).catch(() => undefined)) as ModelBody | undefined;
  options.onRequest?.({ method, url, headers, body });

  const { apiKey } = options;
  if (apiKey && headers["x-api-key"] !== apiKey && headers.authorization !== `Bearer ${apiKey}`) {
    return refuse(response, 401, "invalid API key");
  }
  const endpoint = url.split("?")[0]?.split("/").at(-1) ?? "";
  if (endpoint === "count_tokens") return sendJson(response, 200, { input_tokens: 100 });
  const speak = PROTOCOLS[endpoint];
  if (!speak || !body) return refuse(response, 404, "The scripted model has no such endpoint.");

  const { tools, ...conversation } = readConversation(body);
  const input = { ...conversation, tools: tools.flatMap(({ name }) => name ?? []), body, signal: hangUp.signal };
  const given =
    (tools.length > 0 && (await options.script?.(input))) || troubles.replyTo(input) || replyByKeyword(input);
  const reply = given.fails ? refusalFor(given, endpoint, body.model) : given;
  for (const [name, value] of Object.entries(reply.headers ?? {})) response.setHeader(name, value);
  if (reply.status) return sendJson(response, reply.status, errorBody(reply));

  const output = toOutput(reply, tools, hangUp.signal);
  if (!body.stream) return sendJson(response, 200, await speak(body.model, output, () => {}));
  response.writeHead(200, { "content-type": "text/event-stream" });
  await speak(body.model, output, (type, data) => {
    response.write(`event: ${type}\ndata: ${JSON.stringify({ type, ...data })}\n\n`);
  });
  response.end();
}

function refuse(response: ServerResponse, status: number, message: string): void {
  sendJson(response, status, errorBody({ status, text: message }));
}

function sendJson(response: ServerResponse, status: number, value: object): void {
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(value));
}
