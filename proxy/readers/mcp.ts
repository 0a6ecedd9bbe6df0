// The Model Context Protocol over HTTP: JSON-RPC messages, alone or in a batch.
import { isObject } from "../../lib/objects.ts";
import type { Act } from "../../protocol/proxy/rules.ts";
import { field } from "./decode.ts";
import { type Message, type Reading, Unreadable } from "./reading.ts";

const READS = new Set([
  "initialize",
  "ping",
  "server/discover",
  "tools/list",
  "prompts/list",
  "prompts/get",
  "resources/list",
  "resources/templates/list",
  "resources/read",
  "resources/subscribe",
  "resources/unsubscribe",
  "completion/complete",
  "logging/setLevel",
  "tasks/get",
  "tasks/list",
  "tasks/result",
  "notifications/initialized",
  "notifications/cancelled",
  "notifications/progress",
  "notifications/roots/list_changed",
]);
const KEYS = ["jsonrpc", "id", "method", "params", "result", "error"];

/** Headers alone do not count, or any POST that ignores its body could be dressed as a read. */
export function isMcpAddress({ host, path, query }: Message): boolean {
  if (path.includes("/repos/")) return false;
  if (/(^|[/_-])(mcp|sse)(\/v?\d+|\/messages?)?\/?$/i.test(path)) return true;
  if (/\/messages?\/?$/.test(path) && /[?&]session_?id=/i.test(query)) return true;
  return /(^|[.-])mcp[.-]/.test(host) && /^\/(v\d+\/?)?$/.test(path);
}

export function endsMcpSession({ method, path, query, headers }: Message): boolean {
  return method === "DELETE" && "mcp-session-id" in headers && !query && /^(\/api)?(\/v\d+)?\/mcp\/?$/.test(path);
}

export function isJsonRpc(message: unknown): boolean {
  return field(message, "jsonrpc") !== undefined || field(message, "method") === "tools/call";
}

export function readMcp(messages: unknown[], { host }: Message): Reading {
  const parts = messages.map(readMessage);
  const phrases = parts.map(({ act }) => (act.kind === "tool" ? `the tool ${act.name}` : act.name));
  return {
    isWrite: parts.some(({ isRead }) => !isRead),
    acts: parts.map(({ act }) => act),
    summary: `Call ${[...new Set(phrases)].join(", ")} on ${host}`,
    details: parts.map(({ act, input }) => `${act.name} ${JSON.stringify(input ?? {})}`).join("\n"),
  };
}

function readMessage(message: unknown): { act: Act & { name: string }; isRead: boolean; input: unknown } {
  if (!isObject(message) || !isJsonRpc(message)) throw new Unreadable("it mixes protocols");
  const [method, params] = [field(message, "method"), field(message, "params")];
  const isBare = Object.keys(message).every((key) => KEYS.includes(key));
  if (method === undefined) {
    // An answer to the server's own question. Any but an error, or the empty one to a ping, may set work going.
    const isRead = isBare && ("error" in message || JSON.stringify(message.result) === "{}");
    return { act: { kind: "mcp", name: "response" }, isRead, input: message.result };
  }
  if (typeof method !== "string") throw new Unreadable("its method is not text");
  if (method.toLowerCase() !== "tools/call") {
    return { act: { kind: "mcp", name: method }, isRead: isBare && READS.has(method), input: params };
  }
  const name = field(params, "name");
  if (typeof name !== "string" || !/^[\x21-\x7e]{1,256}$/.test(name)) throw new Unreadable("it names no tool plainly");
  return { act: { kind: "tool", name }, isRead: false, input: field(params, "arguments") };
}
