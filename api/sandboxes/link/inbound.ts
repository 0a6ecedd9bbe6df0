import type { WebSocket } from "ws";
import { describeIssues } from "../../../lib/errors.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { type RunnerMessage, runnerMessage } from "../../../protocol/runner/link.ts";
import { type Batch, parseReport } from "./reports.ts";

export type Inbound = Exclude<RunnerMessage, { type: "reports" }> | ({ type: "reports" } & Batch);

const MAX_QUEUED_BYTES = LIMITS.linkFrameBytes;
const MAX_QUEUED_MESSAGES = 1000;
const MAX_BATCH_REPORTS = 2000;

export interface InboundHandlers {
  handle(message: Inbound): Promise<void>;
  onBadReport(why: string): void;
  onMalformed(why: string): void;
}

/**
 * A runner's frames, handled one at a time. Reports that arrive during a commit join the next, so batches grow with
 * the load and add no delay without it. When too much waits, the socket is no longer read.
 */
export class InboundQueue {
  readonly #socket: WebSocket;
  readonly #handlers: InboundHandlers;
  readonly #queue: { message: Inbound; bytes: number }[] = [];
  #bytes = 0;
  #draining: Promise<void> | undefined;

  constructor(socket: WebSocket, handlers: InboundHandlers) {
    this.#socket = socket;
    this.#handlers = handlers;
    socket.on("message", (data: Buffer) => this.#receive(data));
  }

  /** Resolves once all that has arrived is handled. */
  async drained(): Promise<void> {
    await this.#draining;
  }

  #receive(data: Buffer): void {
    const message = this.#parse(data);
    if (!message) return;
    const last = this.#queue.at(-1);
    if (last && tryToJoin(last.message, message)) last.bytes += data.length;
    else this.#queue.push({ message, bytes: data.length });
    this.#bytes += data.length;
    if (this.#bytes > MAX_QUEUED_BYTES || this.#queue.length > MAX_QUEUED_MESSAGES) this.#socket.pause();
    this.#draining ??= this.#drain();
  }

  #parse(data: Buffer): Inbound | undefined {
    let value: unknown;
    try {
      value = JSON.parse(data.toString());
    } catch {
      this.#handlers.onMalformed("A frame is not JSON.");
      return undefined;
    }
    const parsed = runnerMessage.safeParse(value);
    if (!parsed.success) {
      this.#handlers.onMalformed(describeIssues(parsed.error));
      return undefined;
    }
    if (parsed.data.type !== "reports") return parsed.data;
    const mayBeLarge = data.length > LIMITS.eventBytes;
    return {
      ...parsed.data,
      reports: parsed.data.reports.map((one) => parseReport(one, mayBeLarge, this.#handlers.onBadReport)),
    };
  }

  async #drain(): Promise<void> {
    // Frames that came in the same packet join the first batch.
    await Promise.resolve();
    for (let next = this.#queue.shift(); next; next = this.#queue.shift()) {
      await this.#handlers.handle(next.message);
      this.#bytes -= next.bytes;
      if (this.#bytes <= MAX_QUEUED_BYTES && this.#queue.length <= MAX_QUEUED_MESSAGES) this.#socket.resume();
    }
    this.#draining = undefined;
  }
}

/** Adds `next` to `last` if it carries straight on from it. */
function tryToJoin(last: Inbound, next: Inbound): boolean {
  if (last.type !== "reports" || next.type !== "reports" || last.runtime_id !== next.runtime_id) return false;
  if (last.first_seq + last.reports.length !== next.first_seq || last.reports.length >= MAX_BATCH_REPORTS) return false;
  last.reports.push(...next.reports);
  return true;
}
