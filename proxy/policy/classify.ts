import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { type Judgement, judgeRequest, type RequestRule } from "../../protocol/proxy/rules.ts";
import { isModelCall } from "../../protocol/secrets/built-in.ts";
import type { Outgoing } from "../http/outgoing.ts";
import type { Peeked } from "../http/peek.ts";
import type { Target } from "../http/target.ts";
import { decompress } from "../readers/decode.ts";
import { readerFor } from "../readers/index.ts";
import type { Message, Reading } from "../readers/reading.ts";

const READS = new Set(["GET", "HEAD", "OPTIONS"]);
const OVERRIDE_HEADERS = ["x-http-method-override", "x-http-method", "x-method-override"];
/** All of Google's APIs obey the second, even on a GET. */
const OVERRIDE_PARAMETERS = ["_method", "$httpMethod"];
const NO_BODY: Peeked = { bytes: Buffer.alloc(0), isWhole: true };
/**
 * A push leaves out the commits that the server has, so a branch's fast-forward into another would look forced. A
 * commit's id fixes its parents, so what one push showed is true for any other.
 */
const ancestry = new Map<string, string[]>();

type Address = Pick<Target, "host" | "path" | "query">;
type Head = Pick<Outgoing, "method" | "headers" | "isWebSocket">;
/** Gives the start of the body. */
export type Peek = (wantsMore: (start: Buffer) => boolean) => Promise<Peeked>;

export interface Classified {
  /** The method, then any that the request asks a server to use instead. */
  methods: string[];
  /** Whether it may change something outside. */
  isWrite: boolean;
  reading: Reading | undefined;
  verdict: Judgement;
}

export function isPlainModelCall(address: Address, head: Head): boolean {
  return isModelCall(address.host, head.method, address.path) && methodsOf(address, head).length === 1;
}

/** What a request does, and what the rules say to that. */
export async function classify(address: Address, head: Head, rules: RequestRule[], peek?: Peek): Promise<Classified> {
  const { host, path, query } = address;
  const { method, headers, isWebSocket } = head;
  const methods = methodsOf(address, head);
  const isPlain = methods.length === 1;
  if (isPlain && isModelCall(host, method, path)) {
    return { methods, isWrite: false, reading: undefined, verdict: judgeRequest(rules, { host, methods, path }) };
  }
  const message: Message = {
    host,
    method,
    path,
    query,
    headers,
    isWebSocket,
    body: undefined,
    isWhole: false,
    ancestry,
  };
  const reader = readerFor(message, methods, rules);
  if (reader?.wantsMore) {
    const { bytes, isWhole } = peek ? await peek(reader.wantsMore) : NO_BODY;
    message.body = bytes.length === 0 ? bytes : decompress(bytes, headers["content-encoding"], isWhole);
    message.isWhole = isWhole;
  }
  const reading = await reader?.read(message);
  if (reading?.ancestry) remember(reading.ancestry);
  const verdict = judgeRequest(rules, { host, methods, path, acts: reading?.acts });
  const isRead = methods.every((name) => READS.has(name))
    ? !reading?.acts?.some(({ kind }) => kind === "mutation")
    : isPlain && reading?.isWrite === false;
  return { methods, isWrite: isWebSocket || !(isRead || verdict.isRead), reading, verdict };
}

function remember(commits: Map<string, string[]>): void {
  for (const [id, parents] of commits) ancestry.set(id, parents);
  for (const id of ancestry.keys()) {
    if (ancestry.size <= PROXY_LIMITS.readCommits) break;
    ancestry.delete(id);
  }
}

function methodsOf({ query }: Address, { method, headers }: Head): string[] {
  const overrides = OVERRIDE_HEADERS.flatMap((name) => headers[name]?.toString().split(",") ?? []);
  for (const [name, value] of new URLSearchParams(query)) if (OVERRIDE_PARAMETERS.includes(name)) overrides.push(value);
  return [...new Set([method, ...overrides].map((name) => name.trim().toUpperCase()))];
}
