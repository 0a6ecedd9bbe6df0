import { EventEmitter, once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import WebSocket from "ws";
import { Backoff } from "../../lib/retry.ts";
import { LINK_VERSION_HEADER } from "../../protocol/link-version.ts";
import {
  type AckMessage,
  type ContextMessage,
  PROXY_LINK_VERSIONS,
  PROXY_PATHS,
  PROXY_PING_MS,
  type ProxyContext,
} from "../../protocol/proxy/link.ts";
import { CLOSE } from "../../protocol/runner/link-constants.ts";
import { API_HOST } from "../../protocol/runner/sandbox.ts";
import { Refusal } from "../refusal.ts";
import type { Replicas } from "./replicas.ts";

const FIRST_WAIT_MS = 120_000;
/** Longer than the API takes over any question. */
const QUESTION_MS = 60_000;
/** Failed dials in a row, after which the API is taken to be gone for long and is dialled less often. */
const QUICK_DIALS = 200;

/** The proxy's own connection to the API. Emits `context` after each change, and before acknowledging it. */
export class ApiLink extends EventEmitter<{ context: [ProxyContext] }> {
  /** The last context, which may be out of date. */
  cached: ProxyContext | undefined;
  readonly #replicas: Replicas;
  readonly #headers: Record<string, string>;
  readonly #stopping = new AbortController();
  #socket: WebSocket | undefined;
  #isUp = false;
  /** Why the API last refused this proxy's version, until a replica accepts it. */
  #unsupported: string | undefined;

  constructor(replicas: Replicas, credential: string) {
    super();
    this.setMaxListeners(0);
    this.#replicas = replicas;
    this.#headers = { authorization: `Bearer ${credential}`, [LINK_VERSION_HEADER]: `${PROXY_LINK_VERSIONS.current}` };
  }

  get isUp(): boolean {
    return this.#isUp;
  }

  async start(): Promise<void> {
    const { signal } = this.#stopping;
    const quick = new Backoff({ firstMs: 50, maxMs: 500, signal });
    const slow = new Backoff({ firstMs: 5000, maxMs: 5000, signal });
    while (!signal.aborted) {
      if (await this.#session()) quick.reset();
      await (quick.waits < QUICK_DIALS ? quick : slow).wait();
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
      throw this.#unsupported ? new Refusal(503, "UNSUPPORTED_LINK_VERSION", this.#unsupported) : cutOff();
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", giveUp);
    }
  }

  /** Asks until some replica answers, for as long as a request may wait. A refusal by the API is thrown. */
  async ask<Answer>(path: string, question: unknown, signal?: AbortSignal, waitMs = this.#waitMs): Promise<Answer> {
    let deadline: number | undefined;
    const backoff = new Backoff({ firstMs: 50, maxMs: 500, signal });
    for (;;) {
      const reply = await this.#post(path, question, signal).catch(() => undefined);
      signal?.throwIfAborted();
      if (reply?.status === 200) return reply.body as Answer;
      if (reply && reply.status < 500) throw new Refusal(403, reply.body.code, reply.body.message);
      deadline ??= performance.now() + waitMs;
      if (performance.now() >= deadline || this.#stopping.signal.aborted) throw cutOff();
      await backoff.wait();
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
      this.#unsupported = undefined;
      this.emit("context", context);
      socket.send(JSON.stringify({ type: "ack", version } satisfies AckMessage));
    });
    return new Promise((resolve) => {
      socket.once("close", (code, reason) => {
        clearTimeout(silence);
        if (code === CLOSE.unsupported) this.#noteUnsupported(reason.toString());
        resolve(this.#isUp);
        this.#isUp = false;
      });
    });
  }

  /** During a rolling upgrade, another replica may speak this version. */
  #noteUnsupported(reason: string): void {
    if (!this.#unsupported) console.error(`The API refuses this proxy. ${reason}`);
    this.#unsupported = `Bobbin's API refuses this sandbox's proxy, so this request was not sent. ${reason}`;
    this.#replicas.preferAnother();
  }
}

function cutOff(): Refusal {
  return new Refusal(503, "API_UNAVAILABLE", "Bobbin's API is out of reach, so this request was not sent.");
}
