// Readers turn a request into what it does. They are pure and bounded, and what none of them understands is a write.

import { type RequestRule, rulesAddressing } from "../../protocol/proxy/rules.ts";
import { matchesHost } from "../../protocol/secrets/resolved.ts";
import { isCallAddress, mayHoldCall, readCall } from "./calls.ts";
import { isGitFetch, mayBePush, readPush } from "./git.ts";
import { isLfs, readLfs } from "./lfs.ts";
import { mayBeInterrupt, mayStopSession, readSessionEvents } from "./managed-agents.ts";
import { endsMcpSession } from "./mcp.ts";
import { isNpmAudit, mayBePublish, readPublish } from "./npm.ts";
import { mayOpenPullRequest, readOpening } from "./pull-requests.ts";
import { type Message, mediaType, type Reading, Unreadable, unreadable } from "./reading.ts";

export interface Reader {
  /** Whether more of the body is needed, given its first bytes. Left out if none of it is. */
  wantsMore?(start: Buffer): boolean;
  read(message: Message): Reading | undefined | Promise<Reading | undefined>;
}

const READ = { read: (): Reading => ({ isWrite: false }) };
const WEB_SOCKET: Reader = { read: () => unreadable("call", new Unreadable("it opens a WebSocket")) };
const all = (): boolean => true;

/** Chosen by the head alone. Undefined for most requests, which stream on untouched. */
export function readerFor(head: Message, methods: string[], rules: RequestRule[]): Reader | undefined {
  const { host, path } = head;
  const addressing = rulesAddressing(rules, { host, methods, path });
  const isNamed = addressing.some(({ operations }) => operations);
  // An override may turn any method into the POST that a server acts on.
  const asPost = methods.includes("POST") ? { ...head, method: "POST" } : head;
  const isCall = isCallAddress(head);
  if (head.isWebSocket) return isCall || isNamed ? WEB_SOCKET : undefined;
  // Servers that mount GraphQL or MCP at a path also serve it below that path, where it could pass for git or npm.
  const mayBeCall = isCall || isNamed || /graphql|gql|mcp/i.test(path);
  if (mayBePush(asPost)) return mayBeCall ? orCall(readPush) : { wantsMore: all, read: readPush };
  if (isGitFetch(head) || isNpmAudit(head)) return mayBeCall ? orCall(READ.read) : READ;
  if (isLfs(head)) return mayBeCall ? orCall(readLfs) : { wantsMore: all, read: readLfs };
  if (mayStopSession(head)) return { wantsMore: mayBeInterrupt, read: readSessionEvents };
  if (endsMcpSession(head)) return READ;
  if (isCall) {
    // Without a rule, all that is to be learned is whether a POST is a read, or a GET a mutation.
    const isWanted =
      asPost.method === "POST" || head.query !== "" || rules.some((rule) => matchesHost([rule.host], host));
    return isWanted ? { wantsMore: all, read: readCall } : undefined;
  }
  // GitHub takes GraphQL at one address, and a gRPC client may wait for an answer before it sends anything.
  if (isNamed && host !== "api.github.com" && !mediaType(head).startsWith("application/grpc")) {
    return { wantsMore: (start) => mayHoldCall(head, start), read: readCall };
  }
  if (mayOpenPullRequest(head)) return { wantsMore: all, read: readOpening };
  const mayAsk = addressing.some(({ action }) => action === "ask");
  return mayAsk && mayBePublish(head) ? { wantsMore: all, read: readPublish } : undefined;
}

/** For a request that another kind of server might take as a call. It then meets the rules for both. */
function orCall(read: (message: Message) => Reading): Reader {
  return {
    wantsMore: all,
    async read(message): Promise<Reading> {
      const [own, call] = [read(message), await readCall(message)];
      if (!call) return own;
      return { isWrite: true, acts: [...(own.acts ?? []), ...(call.acts ?? [])], problem: own.problem ?? call.problem };
    },
  };
}
