import { summaryOf } from "../../protocol/proxy/preview.ts";
import { MODEL_REFUSAL_PATH } from "../../protocol/runner/model-refusal.ts";
import { API_HOST } from "../../protocol/runner/sandbox.ts";
import { GOOGLE_LOGIN } from "../../protocol/secrets/google-login.ts";
import { Trail } from "../link/audit-spool.ts";
import { passGate } from "../link/gate.ts";
import { beginCall } from "../metering/call.ts";
import type { Parts } from "../parts.ts";
import { describeForApproval, maskedSummary } from "../policy/ask.ts";
import { type Classified, classify, isPlainModelCall, type Peek } from "../policy/classify.ts";
import { destinationOf } from "../policy/destination.ts";
import { explain } from "../policy/explain.ts";
import { dropUnlistedHeaders } from "../policy/headers.ts";
import { pullRequestActsOf } from "../readers/pull-requests.ts";
import { asRefusal, deniedByRule, type Refusal } from "../refusal.ts";
import { applySecrets } from "../secrets/apply.ts";
import { signForAws } from "../secrets/aws.ts";
import { chooseSecrets } from "../secrets/choose.ts";
import { answerGoogleLogin } from "../secrets/google-login.ts";
import { checkSignable } from "../secrets/sign.ts";
import type { Exchange } from "./exchange.ts";
import { answerProbe, rejectPush } from "./git-answers.ts";
import { endToEnd } from "./head.ts";
import type { Outgoing } from "./outgoing.ts";
import { NotProcessed } from "./outgoing.ts";
import { askForReadable, relay } from "./relay.ts";
import { sendHttp1 } from "./send-http1.ts";
import { parseTarget, type Target, type Tunnel } from "./target.ts";

/** Answers one request from the sandbox. It never rejects. */
export async function serve(parts: Parts, exchange: Exchange, tunnel: Tunnel | undefined): Promise<void> {
  let target: Target | undefined;
  let trail: Trail | undefined;
  try {
    target = parseTarget(exchange.request, tunnel);
    const outgoing: Outgoing = {
      method: exchange.method,
      path: target.path,
      query: target.query,
      headers: endToEnd(exchange.request.headers),
      body: exchange.hasBody ? exchange.request : undefined,
      isWebSocket: exchange.webSocket !== undefined,
    };
    if (outgoing.isWebSocket) delete outgoing.headers["content-length"];
    if (target.host === API_HOST && target.path === MODEL_REFUSAL_PATH) return parts.modelRefusals.answer(exchange);
    if (target.host === API_HOST) {
      // The sandbox shows its own credentials. Nothing here needs the link, or adds the proxy's.
      relay(exchange, await sendHttp1({ agent: parts.replicas, host: API_HOST }, outgoing, exchange.signal));
      return;
    }
    if (target.host === GOOGLE_LOGIN.host) return answerGoogleLogin(exchange);
    trail = new Trail(outgoing.method, target.host, target.path);
    parts.audit.add(trail.finish(await sendOutside(parts, exchange, target, outgoing, trail), null));
  } catch (error) {
    const refusal = asRefusal(error, target?.host ?? "that host");
    const hasLeft = exchange.signal.aborted;
    if (trail)
      parts.audit.add(hasLeft ? trail.finish(null, "CLIENT_LEFT") : trail.finish(refusal.status, refusal.code));
    await rejectPush(exchange, refusal);
    if (error instanceof NotProcessed && exchange.isHttp2) exchange.askAgain();
    else exchange.refuse(refusal);
  }
}

/** Returns the upstream's status once its answer has begun to stream. */
async function sendOutside(
  parts: Parts,
  exchange: Exchange,
  target: Target,
  outgoing: Outgoing,
  trail: Trail,
): Promise<number> {
  const { signal } = exchange;
  const { host, path, callToken } = target;
  const isModelCall = isPlainModelCall(target, outgoing);
  trail.grant = parts.link.cached?.grant ?? undefined;
  const { policy } = (isModelCall && parts.link.cached) || (await parts.link.current(signal));
  trail.grant = await parts.grants.get(callToken);

  const destination = destinationOf(policy, target);
  const classified = await classify(target, outgoing, policy.rules, peekInto(parts, exchange, outgoing));
  const { isWrite, reading, verdict } = classified;
  exchange.reading = reading;
  if (reading?.summary) trail.summary = maskedSummary(reading.summary, trail.grant);
  if (reading?.isProbe && verdict.action !== "allow") return answerProbe(exchange);
  if (verdict.action === "deny") throw denial(`${outgoing.method} ${host}${path}`, classified);
  const choose = (): ReturnType<typeof chooseSecrets> => chooseSecrets(parts, target, destination, outgoing);
  let chosen = await choose();
  const { grant } = chosen;

  const mustAsk = verdict.action === "ask";
  const mustSign = checkSignable(chosen.secrets, outgoing);
  // A push is approved by its refs, so its pack can wait in the client.
  const mustHold = mustAsk && !reading?.identity;
  if (outgoing.body && !Buffer.isBuffer(outgoing.body) && (mustHold || mustSign)) {
    outgoing.body = await parts.bodies.read(exchange);
    outgoing.headers["content-length"] = String(outgoing.body.length);
  }
  if (isWrite || mustAsk) {
    const ask = mustAsk ? describeForApproval(target, outgoing, classified, grant) : undefined;
    const isUnread = outgoing.body && !Buffer.isBuffer(outgoing.body);
    const takeBack = mustAsk && isUnread && !exchange.isHttp2 ? parts.bodies.readMeanwhile(exchange) : undefined;
    const pullRequests = isWrite ? pullRequestActsOf(path, reading) : undefined;
    const passage = { trail, grant, callToken, method: outgoing.method, host, path, isWrite, pullRequests, ask };
    await passGate(parts.link, passage, signal);
    if (takeBack) outgoing.body = takeBack();
    // The secrets may have changed or expired while the gate held the request.
    chosen = await choose();
  }

  const call = await beginCall(parts.meter, grant, target, outgoing, exchange);
  if (policy.allowHeaders && !isModelCall) {
    trail.droppedHeaders = dropUnlistedHeaders(outgoing.headers, policy.allowHeaders, chosen.secrets);
  }
  outgoing.path = destination.pathFor(outgoing.path);
  const applied = applySecrets(chosen.secrets, outgoing);
  trail.secrets = applied.names;
  const mask = parts.grants.maskFor(chosen.grant, host)?.with(applied.encoded);
  if (mask) askForReadable(outgoing.headers);
  outgoing.headers.host = destination.authority;
  if (destination.isRouted) outgoing.headers["x-forwarded-host"] = host;
  await signForAws(chosen.secrets, host, outgoing);

  signal.throwIfAborted();
  trail.markSent();
  const client = { isHttp2: exchange.isHttp2, signal: call?.signal ?? signal };
  const reply = await parts.upstreams.send(destination, policy, outgoing, client);
  const sent = chosen.secrets.filter(({ name }) => applied.names.includes(name));
  const noted = reply.status === 401 && parts.grants.noteRefusal(callToken, sent);
  if (isModelCall) parts.modelRefusals.watch(outgoing.method, path, reply);
  relay(exchange, reply, mask);
  call?.watch(reply);
  await noted;
  return reply.status;
}

/** A body that is read to its end takes the place of its stream. */
function peekInto({ peeks }: Parts, exchange: Exchange, outgoing: Outgoing): Peek | undefined {
  if (!outgoing.body) return undefined;
  return async (wantsMore) => {
    const peeked = await peeks.peek(exchange, wantsMore);
    if (peeked.isWhole) {
      outgoing.body = peeked.bytes;
      outgoing.headers["content-length"] = String(peeked.bytes.length);
    }
    return peeked;
  };
}

function denial(request: string, classified: Classified): Refusal {
  const { reading, verdict } = classified;
  const reason = [explain(classified), verdict.reason].filter(Boolean).join(" ");
  return deniedByRule(reading?.summary ? `${request} (${summaryOf(reading.summary)})` : request, {
    ...verdict,
    reason,
  });
}
