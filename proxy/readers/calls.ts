// GraphQL and MCP name what they do inside a request. This finds which of them a request holds, and where.

import { createHash } from "node:crypto";
import { isObject } from "../../lib/objects.ts";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { pathReadings } from "../../protocol/proxy/patterns.ts";
import { field, parseJson, textOf } from "./decode.ts";
import type { GraphqlRequest } from "./graphql.ts";
import { isJsonRpc, isMcpAddress, readMcp } from "./mcp.ts";
import { isPlainPath, type Message, mediaType, type Reading, Unreadable, unreadable } from "./reading.ts";

const GRAPHQL_SEGMENT = /^(graphql|gql)(\.\w+)?$/;
const GRAPHQL_KEYS = ["query", "operationName", "variables", "extensions"];
const STORED_QUERY_KEYS = ["documentId", "doc_id", "queryId", "operationId"];
/** In UTF-8, UTF-16 or UTF-32, and perhaps after a comment, which some servers allow. */
const JSON_START = /^[\s\0\xef\xbb\xbf\xfe\xff]*([{[]|\/[*/]|$)/;
const FORM = "application/x-www-form-urlencoded";

/** Whether its address says that it is GraphQL or MCP. */
export function isCallAddress(message: Message): boolean {
  return isMcpAddress(message) || isGraphqlPath(message.path);
}

export function isGraphqlPath(path: string): boolean {
  return /graphql|gql|%/i.test(path) && pathReadings(path).some(endsInGraphql);
}

function endsInGraphql(segments: string[]): boolean {
  const [last = "", before = ""] = [segments.at(-1), segments.at(-2)];
  // On GitHub that would be a repository or a file of that name.
  if (segments.includes("repos")) return false;
  return GRAPHQL_SEGMENT.test(last) || (/^v\d+$/.test(last) && GRAPHQL_SEGMENT.test(before));
}

/** From its first bytes. A stream that is no call must not be held until it ends. */
export function mayHoldCall(message: Message, start: Buffer): boolean {
  const type = mediaType(message);
  if (message.headers["content-encoding"] || type === FORM || /graphql|^multipart\/form-data/.test(type)) return true;
  return JSON_START.test(start.toString("latin1", 0, 1024));
}

/** Undefined if it is neither. At any other address a call is read for the rules' sake, and stays a write. */
export async function readCall(message: Message): Promise<Reading | undefined> {
  const isAddressed = isCallAddress(message);
  try {
    const inUrl = fromParameters(message.query);
    const inBody = fromBody(message, isAddressed);
    const items = [...inUrl, ...inBody];
    if (items.length > PROXY_LIMITS.readActs) throw new Unreadable(`it has over ${PROXY_LIMITS.readActs} parts`);
    const isPlain = isPlainPath(message.path) && inUrl.length * inBody.length === 0;
    const isGraphqlAddress = isGraphqlPath(message.path);
    const requests = items.flatMap((item) => graphqlIn(item, isGraphqlAddress) ?? []);
    if (inBody.some(isJsonRpc)) {
      if (requests.length > 0) throw new Unreadable("it mixes protocols");
      const reading = readMcp(inBody, message);
      return {
        ...reading,
        isWrite: reading.isWrite || message.method !== "POST" || !isPlain || !isMcpAddress(message),
      };
    }
    if (requests.length === 0) return undefined;
    // A server may take the operation's name from one place and the document from the other.
    const picked =
      inUrl.length * inBody.length === 0 ? requests : requests.map((one) => ({ ...one, operationName: null }));
    const reading = (await import("./graphql.ts")).readGraphql(picked, message.host);
    if ((reading.acts?.length ?? 0) > PROXY_LIMITS.readActs)
      throw new Unreadable(`it has over ${PROXY_LIMITS.readActs} fields`);
    const isBare = items.every(
      (item) => isObject(item) && Object.keys(item).every((key) => GRAPHQL_KEYS.includes(key)),
    );
    const isRead = message.method === "POST" && isGraphqlAddress && isPlain && isBare;
    // The raw body says more than the reading, unless that is known to be all of it.
    const words = isGraphqlAddress && isBare ? {} : { summary: undefined, details: undefined };
    return { ...reading, ...words, isWrite: reading.isWrite || !isRead };
  } catch (error) {
    return unreadable("call", error);
  }
}

function fromParameters(text: string): unknown[] {
  const given = [...new URLSearchParams(text)];
  const known = given.filter(([name]) => [...GRAPHQL_KEYS, ...STORED_QUERY_KEYS].includes(name));
  if (known.length === 0) return [];
  if (new Set(known.map(([name]) => name)).size < known.length) throw new Unreadable("it has a parameter twice");
  const isJson = (name: string, value: string): boolean =>
    ["variables", "extensions"].includes(name) && value[0] === "{";
  return [Object.fromEntries(given.map(([name, value]) => [name, isJson(name, value) ? parseJson(value) : value]))];
}

function fromBody(message: Message, isAddressed: boolean): unknown[] {
  const { body, isWhole } = message;
  const type = mediaType(message);
  if (body && (body.length === 0 ? isWhole : !isAddressed && !mayHoldCall(message, body))) return [];
  if (type.startsWith("multipart/") && !JSON_START.test(body?.toString("latin1", 0, 1024) ?? "")) {
    if (!isAddressed && !/name="?(operations|query)\b/i.test(body?.toString("latin1") ?? "")) return [];
    throw new Unreadable("it is a multipart form");
  }
  const text = textOf(message);
  if (type === "application/graphql" && !/^\s*(\{\s*"|\[)/.test(text)) return [{ query: text }];
  // curl labels JSON as a form unless told otherwise, and servers differ on which to believe.
  const asForm = type === FORM ? fromParameters(text) : [];
  if (type === FORM && !JSON_START.test(text.slice(0, 1024)) && (asForm.length > 0 || !isAddressed)) return asForm;
  return [...asForm, ...[parseJson(text)].flat()];
}

function graphqlIn(item: unknown, isAddressed: boolean): GraphqlRequest | undefined {
  const query = field(item, "query");
  const stored = field(field(item, "extensions"), "persistedQuery");
  const isOwnHash =
    typeof query === "string" && field(stored, "sha256Hash") === createHash("sha256").update(query).digest("hex");
  const hasId = isAddressed
    ? STORED_QUERY_KEYS.some((key) => field(item, key))
    : field(item, "documentId") && field(item, "variables");
  if (hasId || (stored && !isOwnHash)) throw new Unreadable("it names a query that is stored on the server");
  if (typeof query === "string" && (isAddressed || query.includes("{"))) {
    return { query, operationName: field(item, "operationName"), variables: field(item, "variables") };
  }
  if (isAddressed) throw new Unreadable("it has no query");
  return undefined;
}
