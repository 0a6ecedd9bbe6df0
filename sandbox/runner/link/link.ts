import { randomUUID } from "node:crypto";
import WebSocket from "ws";
import { backoffMs } from "../../../lib/timing.ts";
import type { ApiMessage, Question, RunnerMessage } from "../../../protocol/runner/link.ts";
import {
  CLOSE,
  INSTANCE_HEADER,
  LINK_PATH,
  LINK_VERSION,
  RUNNER_EXIT,
} from "../../../protocol/runner/link-constants.ts";
import { API_HOST } from "../../../protocol/runner/sandbox.ts";
import { parseObject } from "../../harnesses/json.ts";
import { log } from "../log.ts";
import type { Timings } from "../timings.ts";
import type { ProxyClient } from "./proxy-client.ts";

/** The proxy starts beside the runner, so at first it is tried often, for about two seconds. */
const EAGER_DIALS = 200;
const EAGER_DIAL_MS = 10;
/** Renewal is overdue once this share of a credential's life has gone. */
const OVERDUE_SHARE = 0.8;

export interface RunnerApiLinkOptions {
  proxyClient: ProxyClient;
  enrolToken: string;
  reconnect: boolean;
  timings: Timings;
  onMessage(message: ApiMessage): void;
  exit(code: number, reason: string): void;
}

type Answer = string | boolean;

/** Keeps the WebSocket to the API open, and holds the tokens that it brings. */
export class RunnerApiLink {
  credential: string;
  agentToken = "";
  readonly #options: RunnerApiLinkOptions;
  readonly #instance = randomUUID();
  readonly #questions = new Map<number, { question: Question; resolve(answer: Answer): void }>();
  readonly #heartbeat: NodeJS.Timeout;
  #socket: WebSocket | undefined;
  #redial: NodeJS.Timeout | undefined;
  #welcomed = false;
  #enrolled = false;
  #failedDials = 0;
  #questionCount = 0;
  #heardAt = performance.now();
  #answeredAt = performance.now();
  #renewalDueAt = Number.POSITIVE_INFINITY;

  constructor(options: RunnerApiLinkOptions) {
    this.#options = options;
    this.credential = options.enrolToken;
    this.#heartbeat = setInterval(() => this.#check(), options.timings.pingMs);
    this.#dial();
  }

  /** Returns false while the link is down. */
  send(frame: string): boolean {
    if (this.#welcomed) this.#socket?.send(frame);
    return this.#welcomed;
  }

  /** Asked again after each reconnect, until it is answered. */
  ask(question: Question): Promise<Answer> {
    const id = ++this.#questionCount;
    this.send(frame({ type: "ask", id, question }));
    return new Promise((resolve) => this.#questions.set(id, { question, resolve }));
  }

  close(): void {
    clearInterval(this.#heartbeat);
    clearTimeout(this.#redial);
    this.#welcomed = false;
    this.#socket?.removeAllListeners("close").removeAllListeners("message").terminate();
  }

  #dial(): void {
    const socket = new WebSocket(`ws://${API_HOST}${LINK_PATH}`, {
      createConnection: () => this.#options.proxyClient.connect(),
      headers: { authorization: `Bearer ${this.credential}`, [INSTANCE_HEADER]: this.#instance },
      perMessageDeflate: false,
    });
    this.#socket = socket;
    this.#heardAt = performance.now();
    let status: number | undefined;
    socket.on("unexpected-response", (_, response) => {
      status = response.statusCode;
      socket.terminate();
    });
    // A close always follows.
    socket.on("error", () => {});
    // Bytes, not whole frames: a large frame on a slow link is a sign of life too.
    socket.on("upgrade", (response) => {
      socket.once("open", () => response.socket.on("data", () => this.#heard()));
    });
    socket.on("open", () => socket.send(frame({ type: "hello", version: LINK_VERSION, reads: true })));
    socket.on("message", (data) => {
      const message = parseObject(String(data));
      if (message) this.#receive(message as ApiMessage);
    });
    socket.on("close", (code, reason) => this.#closed(code, String(reason), status));
  }

  #heard(): void {
    this.#heardAt = performance.now();
    if (this.#welcomed) this.#answeredAt = this.#heardAt;
  }

  #receive(message: ApiMessage): void {
    if (message.type === "welcome" || message.type === "tokens") {
      this.credential = message.credential;
      this.agentToken = message.agent_token;
      this.#renewalDueAt = Date.now() + (Date.parse(message.expires_at) - Date.now()) * OVERDUE_SHARE;
    }
    if (message.type === "answer") {
      this.#questions.get(message.id)?.resolve(message.answer);
      this.#questions.delete(message.id);
    }
    if (message.type === "welcome") {
      this.#welcomed = this.#enrolled = true;
      this.#failedDials = 0;
      this.#heard();
    }
    this.#options.onMessage(message);
    if (message.type !== "welcome") return;
    for (const [id, { question }] of this.#questions) this.send(frame({ type: "ask", id, question }));
  }

  #closed(code: number, reason: string, status: number | undefined): void {
    const { exit, reconnect } = this.#options;
    if (this.#welcomed) log(`The link to the API closed (${code}${reason && `: ${reason}`}).`);
    this.#welcomed = false;
    if (code === CLOSE.retired) exit(0, "The API has retired this sandbox.");
    else if (code === CLOSE.unsupported) exit(RUNNER_EXIT.refused, "The API no longer supports this runner's version.");
    else if (status === 401) exit(RUNNER_EXIT.refused, "The API refused this runner's credential.");
    else if (this.#enrolled && !reconnect) exit(RUNNER_EXIT.linkLost, "The link was lost, and reconnecting is off.");
    else this.#redial = setTimeout(() => this.#dial(), this.#redialMs(status !== undefined));
  }

  #redialMs(proxyAnswered: boolean): number {
    const failures = this.#failedDials++;
    if (!this.#enrolled && !proxyAnswered && failures < EAGER_DIALS) return EAGER_DIAL_MS;
    return backoffMs(failures, 25, 1000);
  }

  #check(): void {
    const { timings, exit } = this.#options;
    const now = performance.now();
    if (Date.now() > this.#renewalDueAt) {
      this.#renewalDueAt = Number.POSITIVE_INFINITY;
      log("Warning: the runner's credential was not renewed in time, and will soon expire.");
    }
    if (now - this.#answeredAt > timings.unansweredMs) {
      exit(RUNNER_EXIT.unanswered, `No API has answered for ${timings.unansweredMs / 1000} seconds.`);
    } else if (now - this.#heardAt > 3 * timings.pingMs) this.#socket?.terminate();
    else if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.ping();
  }
}

function frame(message: RunnerMessage): string {
  return JSON.stringify(message);
}
