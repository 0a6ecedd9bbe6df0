import { EventEmitter, once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import WebSocket from "ws";
import { backoffMs, pause } from "../../lib/timing.ts";
import {
  type AckMessage,
  type ContextMessage,
  PROXY_PATHS,
  PROXY_PING_MS,
  type ProxyContext,
} from "../../protocol/proxy/link.ts";
import { API_HOST } from "../../protocol/runner/sandbox.ts";
import { Refusal } from "../refusal.ts";
import type { Replicas } from "./replicas.ts";

const FIRST_WAIT_MS = 120_000;
/** Longer than the API takes over any question. */
const QUESTION_MS = 60_000;

/** The proxy's own connection to the API. Emits `context` after each change, and before acknowledging it. */
export class Link extends EventEmitter<{ context: [ProxyContext] }> {
  /** The last context, which may be out of date. */
  cached: ProxyContext | undefined;
  readonly #replicas: Replicas;
  readonly #headers: Record<string, string>;
  readonly #stopping = new AbortController();
  #socket: WebSocket | undefined;
  #isUp = false;

  constructor(replicas: Replicas, credential: string) {
    super();
    this.setMaxListeners(0);
    this.#replicas = replicas;
    this.#headers = { authorization: `Bearer ${credential}` };
  }

  get isUp(): boolean {
    return this.#isUp;
  }

  async start(): Promise<void> {
    for (let failures = 0; !this.#stopping.signal.aborted; failures++) {
      if (await this.#session()) failures = 0;
      await pause(backoffMs(failures, 50, failures < 200 ? 500 : 5000), this.#stopping.signal);
    }
  }

  stop(): void {
    this.#stopping.abort();
    this.#socket?.terminate();
  }

  /** The context as the API has it now. While cut off this waits, and then fails closed. */
  async current(signal?: AbortSignal, waitMs = this.#waitMs): Promise<ProxyContext> {
    if (this.#isUp && this.cached) return this.cached;
    const limit = new AbortController();
    const giveUp = (): void => limit.abort();
    const timer = setTimeout(giveUp, signal?.aborted ? 0 : waitMs).unref();
    signal?.addEventListener("abort", giveUp);
    try {
      return (await once(this, "context", { signal: limit.signal }))[0];
    } catch {
      signal?.throwIfAborted();
      throw cutOff();
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", giveUp);
    }
  }

  /** Asks until some replica answers, for as long as a request may wait. A refusal by the API is thrown. */
  async ask<Answer>(path: string, question: unknown, signal?: AbortSignal, waitMs = this.#waitMs): Promise<Answer> {
    let deadline: number | undefined;
    for (let failures = 0; ; failures++) {
      const reply = await this.#post(path, question, signal).catch(() => undefined);
      signal?.throwIfAborted();
      if (reply?.status === 200) return reply.body as Answer;
      if (reply && reply.status < 500) throw new Refusal(403, reply.body.code, reply.body.message);
      deadline ??= Date.now() + waitMs;
      if (Date.now() >= deadline || this.#stopping.signal.aborted) throw cutOff();
      await pause(backoffMs(failures, 50, 500), signal);
    }
  }

  get #waitMs(): number {
    return this.cached?.policy.waitMs ?? FIRST_WAIT_MS;
  }

  async #post(
    path: string,
    question: unknown,
    signal: AbortSignal | undefined,
  ): Promise<{ status: number; body: { code: string; message: string } }> {
    const where = { agent: this.#replicas, host: API_HOST, method: "POST", path, headers: this.#headers };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const sent = request({ ...where, signal }, resolve).on("error", reject);
      sent.setTimeout(QUESTION_MS, () => sent.destroy()).end(JSON.stringify(question));
    });
    return { status: response.statusCode ?? 500, body: JSON.parse(await text(response)) };
  }

  /** Resolves when the connection has ended, with whether it ever worked. */
  #session(): Promise<boolean> {
    const options = { agent: this.#replicas, headers: this.#headers, perMessageDeflate: false };
    const socket = new WebSocket(`ws://${API_HOST}${PROXY_PATHS.link}`, options);
    this.#socket = socket;
    const silence = setTimeout(() => {
      this.#replicas.preferAnother();
      socket.terminate();
    }, 3 * PROXY_PING_MS);
    socket.on("error", () => {});
    socket.on("ping", () => silence.refresh());
    socket.on("message", (data) => {
      const { type, version, context }: ContextMessage = JSON.parse(data.toString());
      if (type !== "context") return;
      this.cached = context;
      this.#isUp = true;
      this.emit("context", context);
      socket.send(JSON.stringify({ type: "ack", version } satisfies AckMessage));
    });
    return new Promise((resolve) => {
      socket.once("close", () => {
        clearTimeout(silence);
        resolve(this.#isUp);
        this.#isUp = false;
      });
    });
  }
}

function cutOff(): Refusal {
  return new Refusal(503, "API_UNAVAILABLE", "Bobbin's API is out of reach, so this request was not sent.");
}
