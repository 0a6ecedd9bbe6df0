import { truncateBytes } from "../../lib/text.ts";
import type { GateReply, GateRequest } from "../../protocol/api/egress.ts";
import { type Grant, PROXY_LIMITS, PROXY_PATHS, type ProxyContext } from "../../protocol/proxy/link.ts";
import { matchesHost } from "../../protocol/secrets/resolved.ts";
import { Refusal } from "../refusal.ts";
import type { Trail } from "./audit-spool.ts";
import type { ApiLink } from "./link.ts";

export interface Passage {
  trail: Trail;
  /** As of the request's arrival. */
  grant: Grant;
  callToken: string | undefined;
  method: string;
  host: string;
  path: string;
  isWrite: boolean;
  pullRequests?: GateRequest["pull_requests"];
  ask: GateRequest["ask"];
}

/** Resolves once the API has recorded the request and lets it leave. */
export async function passGate(link: ApiLink, passage: Passage, clientLeft: AbortSignal): Promise<void> {
  const { grant, host, trail } = passage;
  if (passage.ask) trail.sent = false;
  const question: GateRequest = {
    request_id: trail.id,
    call_token: grant.tool ? passage.callToken : undefined,
    requester: grant.requester,
    execution_id: grant.execution_id,
    method: passage.method.slice(0, 64),
    host,
    path: truncateBytes(passage.path, PROXY_LIMITS.pathBytes),
    is_write: passage.isWrite,
    pull_requests: passage.pullRequests,
    ask: passage.ask,
  };
  const waiting = new AbortController();
  const giveUp = (): void => waiting.abort(clientLeft.reason);
  // A request that outlasts its turn must not leave with that person's secrets, nor with the next one's.
  const checkTurn = ({ grant: now }: ProxyContext): void => {
    if (!now || now.requester === grant.requester || valuesFor(now, host) === valuesFor(grant, host)) return;
    const message = "The turn changed while this request waited, and with it the credentials. It was not sent.";
    waiting.abort(new Refusal(403, "TURN_CHANGED", message));
  };
  clientLeft.throwIfAborted();
  clientLeft.addEventListener("abort", giveUp);
  link.on("context", checkTurn);
  try {
    if (link.cached) checkTurn(link.cached);
    while ((await link.ask<GateReply>(PROXY_PATHS.gate, question, waiting.signal)).status !== "allowed");
    // After a restart of the API the gate can answer before the link is back, and secrets may have changed.
    await link.current(waiting.signal);
    waiting.signal.throwIfAborted();
  } finally {
    clientLeft.removeEventListener("abort", giveUp);
    link.off("context", checkTurn);
  }
}

/** A value that has yet to be fetched counts too, since it would be fetched for this request. */
function valuesFor({ secrets, unresolved }: Grant, host: string): string {
  const bound = [...secrets, ...unresolved].filter(({ hosts }) => matchesHost(hosts, host));
  return JSON.stringify(bound.flatMap((one) => ("mask" in one ? one.mask : one.state === "unset" ? [] : one.name)));
}
