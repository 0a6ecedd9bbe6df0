import { randomUUID } from "node:crypto";
import type { Socket } from "node:net";
import { unescape as percentDecode } from "node:querystring";
import { PassThrough, type Writable } from "node:stream";
import * as ws from "ws";
import type { ModelCall } from "../../protocol/api/model-calls.ts";
import { type Grant, PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { modelApiAt } from "../../protocol/proxy/model-apis.ts";
import { isModelCall } from "../../protocol/secrets/built-in.ts";
import type { Exchange } from "../http/exchange.ts";
import type { Outgoing, Reply } from "../http/outgoing.ts";
import { askForReadable, decoderFor } from "../http/relay.ts";
import type { Target } from "../http/target.ts";
import { eventReader, parse } from "./events.ts";
import type { Meter } from "./meter.ts";
import { combine, NO_COUNTS, readUsage } from "./usage.ts";

/** Usage comes last, so a reply is read on for this long after its client has left. */
const LINGER_MS = 5000;
/** Counting tokens is free. A hosted session states its running total, which its wrapper reports. */
const UNMETERED = /(count[_-]tokens(:rawPredict)?|:countTokens)$|^\/v1\/sessions(\/|$)/;
const MODEL_IN_PATH = /^\/model\/(.+)\/|\/models\/([^/:]+):|\/deployments\/([^/]+)\//;

/** The library's reader of frames, which its types leave out. */
const { Receiver } = ws as unknown as { Receiver: new (options: { maxPayload: number }) => Writable };

/** Starts to meter a request, if it may cost something at a model's provider. Throws if a cap has been reached. */
export async function beginCall(
  meter: Meter,
  grant: Grant,
  { host, path }: Target,
  outgoing: Outgoing,
  exchange: Exchange,
): Promise<MeteredCall | undefined> {
  const provider = modelApiAt(host)?.provider;
  if (!provider || !(outgoing.body || outgoing.isWebSocket) || UNMETERED.test(path)) return undefined;
  await meter.admit(grant);
  exchange.signal.throwIfAborted();
  askForReadable(outgoing.headers);
  const named = MODEL_IN_PATH.exec(path)?.slice(1).find(Boolean);
  const path_model = named
    ? percentDecode(named)
        .replace(/[^\x21-\x7e]/g, "")
        .slice(0, 256)
    : null;
  const isListed = isModelCall(host, outgoing.method, path);
  return new MeteredCall(meter, grant, exchange, { host, provider, path_model }, isListed);
}

type Where = Pick<ModelCall, "host" | "provider" | "path_model">;

/** Reads a copy of one reply as it passes, so the client waits for nothing. */
class MeteredCall {
  /** For the upstream's connection, in place of the client's own. */
  readonly signal: AbortSignal;
  readonly #meter: Meter;
  readonly #grant: Grant;
  readonly #exchange: Exchange;
  readonly #where: Where;
  /** A model call is recorded even if it used nothing. Another request, such as for embeddings, only if it did. */
  #isWorthNoting: boolean;
  #call: ModelCall;

  constructor(meter: Meter, grant: Grant, exchange: Exchange, where: Where, isListed: boolean) {
    this.#meter = meter;
    this.#grant = grant;
    this.#exchange = exchange;
    this.#where = where;
    this.#isWorthNoting = isListed;
    this.#call = this.#blank();
    const lingered = new AbortController();
    exchange.signal.addEventListener("abort", () => setTimeout(() => lingered.abort(), LINGER_MS).unref());
    this.signal = lingered.signal;
  }

  /** Call it just after `relay`, which starts the body's flow. */
  watch({ status, headers, body, webSocket }: Reply): void {
    this.#call.status = status;
    if (webSocket) {
      this.#watchSocket(webSocket);
      return;
    }
    const reader = eventReader(headers["content-type"], (event) => this.#read(event));
    const copy = decoderFor(headers["content-encoding"]) ?? new PassThrough();
    copy.on("error", () => {}).on("data", reader.push);
    copy.once("close", () => {
      reader.end();
      this.#end();
    });
    body.on("data", (chunk) => copy.writable && copy.write(chunk)).once("close", () => copy.end());
    // What led to the client no longer drains, and would hold the rest back.
    const readOn = (): void => {
      body
        .unpipe()
        .on("pause", () => body.resume())
        .resume();
    };
    if (this.#exchange.signal.aborted) readOn();
    else this.#exchange.signal.addEventListener("abort", readOn);
  }

  /** A socket carries one call after another. */
  #watchSocket(socket: Socket): void {
    this.#isWorthNoting = false;
    const hangUp = (): unknown => socket.destroy();
    const frames = new Receiver({ maxPayload: PROXY_LIMITS.modelEventBytes }).on("error", hangUp);
    frames.on("message", (data: Buffer) => {
      if (!data.includes('"usage') || !this.#read(parse(data.toString()))) return;
      this.#call = { ...this.#blank(), status: this.#call.status };
      this.#meter.admit(this.#grant).catch(() => this.#exchange.webSocket?.destroySoon());
    });
    socket.on("data", (chunk) => frames.writable && frames.write(chunk));
  }

  /** Returns whether that was the call's last figure. */
  #read(event: unknown): boolean {
    const reading = readUsage(event);
    if (!reading) return false;
    const before = this.#call;
    const counts = combine(reading.counts, before, Math.max);
    this.#call = { ...before, ...counts, model: reading.model ?? before.model };
    this.#isWorthNoting = true;
    if (reading.isFinal) this.#end();
    // The first figure is sent too, in case this process is killed before the last.
    else if (before.input_tokens + before.cache_read_input_tokens === 0) this.#meter.note(this.#call);
    return reading.isFinal;
  }

  #end(): void {
    if (!this.#isWorthNoting) return;
    this.#isWorthNoting = false;
    this.#meter.note({ ...this.#call, ended_at: new Date().toISOString() });
  }

  #blank(): ModelCall {
    const { execution_id, attempt = null, requester } = this.#grant;
    const times = { started_at: new Date().toISOString(), ended_at: null };
    return {
      id: randomUUID(),
      execution_id,
      attempt,
      requester,
      ...this.#where,
      model: null,
      status: 0,
      ...NO_COUNTS,
      ...times,
    };
  }
}
