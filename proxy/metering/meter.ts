import { pause } from "../../lib/timing.ts";
import type { MeterReply, MeterRequest, ModelCall } from "../../protocol/api/model-calls.ts";
import { type Grant, PROXY_LIMITS, PROXY_PATHS } from "../../protocol/proxy/link.ts";
import type { ApiLink } from "../link/link.ts";
import { Refusal } from "../refusal.ts";

const RETRY_MS = 1000;
/** A call's first figure comes just before its first text, which should not wait behind the booking. */
const FIRST_FIGURE_MS = 25;
/** How long a model call waits to hear about its budget. Then the last answer stands. */
const BUDGET_WAIT_MS = 3000;
const LAST_FLUSH_MS = 1000;

/** Reports model calls to the API, and keeps them while it is out of reach. */
export class Meter {
  readonly #link: ApiLink;
  /** The latest figures of each call that the API has yet to store. */
  readonly #unsent = new Map<string, ModelCall>();
  #sending: Promise<unknown> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;
  #turn: { id: string | null; overBudget: string | null } | undefined;

  constructor(link: ApiLink) {
    this.#link = link;
    link.on("context", () => this.#unsent.size > 0 && this.#flush());
  }

  note(call: ModelCall): void {
    this.#unsent.set(call.id, call);
    this.#schedule(call.ended_at ? 0 : FIRST_FIGURE_MS);
  }

  /** Throws if a cap has been reached. The API checked as the turn began, so its first call waits for nothing. */
  async admit({ execution_id, tool }: Grant): Promise<void> {
    const isFirst = this.#turn?.id !== execution_id;
    const turn = (!isFirst && this.#turn) || { id: execution_id, overBudget: null };
    this.#turn = turn;
    if (this.#link.isUp && !(isFirst && execution_id !== null && tool === null)) {
      const answered = new AbortController();
      const reply = await Promise.race([this.#flush({ execution_id }), pause(BUDGET_WAIT_MS, answered.signal)]);
      answered.abort();
      if (typeof reply === "object") turn.overBudget = reply.over_budget;
    }
    if (turn.overBudget) throw new Refusal(402, "BUDGET_EXCEEDED", turn.overBudget);
    if (this.#unsent.size < PROXY_LIMITS.auditSpoolRows) return;
    throw new Refusal(503, "API_UNAVAILABLE", "Too many model calls wait to be booked, so this one was not sent.");
  }

  async stop(): Promise<void> {
    await Promise.race([this.#flush(), new Promise((resolve) => setTimeout(resolve, LAST_FLUSH_MS).unref())]);
    this.#unsent.clear();
  }

  #schedule(ms: number): void {
    if (ms === 0) clearTimeout(this.#timer);
    else if (this.#timer) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.#flush();
    }, ms).unref();
  }

  /** One request at a time, so that the answer about `next` covers every call before it. */
  #flush(next?: MeterRequest["next"]): Promise<MeterReply | undefined> {
    const sent = this.#sending.then(() => this.#send(next));
    this.#sending = sent;
    return sent;
  }

  async #send(next: MeterRequest["next"]): Promise<MeterReply | undefined> {
    let reply: MeterReply | undefined;
    while (this.#unsent.size > 0 || (next && !reply)) {
      const calls = [...this.#unsent.values()].slice(0, PROXY_LIMITS.auditBatchRows);
      try {
        reply = await this.#link.ask<MeterReply>(PROXY_PATHS.meter, { calls, next }, undefined, 0);
      } catch {
        // Also a refusal: a replica of the first release has no such route, and a later one will take its place.
        this.#schedule(RETRY_MS);
        return undefined;
      }
      for (const call of calls) if (this.#unsent.get(call.id) === call) this.#unsent.delete(call.id);
      if (calls.length < PROXY_LIMITS.auditBatchRows) break;
    }
    return reply;
  }
}
