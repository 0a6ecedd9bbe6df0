import type { ModelRefusal } from "../../../protocol/runner/model-refusal.ts";
import { classifyError } from "../../harnesses/failures.ts";
import type { Failure, Harness, SinkEvent, TurnOutcome } from "../../harnesses/harness.ts";
import type { ProxyClient } from "../link/proxy-client.ts";
import type { OutageListener } from "./outage.ts";
import { remainingMs } from "./outage.ts";
import { refusalSince, withRefusal } from "./provider-refusal.ts";

/** A harness is left to its own retries unless the provider asks for a longer wait than this. */
const LONGEST_HARNESS_WAIT_MS = 60_000;
/** Codex may wait to retry and say nothing of it. */
const SILENCE_MS = 5000;
/** A tool's result may be read only after the next model call has been refused. */
const EVENT_LAG_MS = 2000;

/** What came of one prompt. */
export interface Round {
  outcome: TurnOutcome;
  refusal?: ModelRefusal;
  /** The model began to answer, so the provider took the conversation. */
  hasSpoken: boolean;
  /** A tool ran. */
  hasWorked: boolean;
  isOutageTooLong?: boolean;
}

/** Follows one prompt's events, and learns from the proxy why the model failed. */
export class RoundWatch {
  #hasSpoken = false;
  #hasWorked = false;
  #isClosed = false;
  /** Set if the harness was interrupted, to end retries that could not succeed. */
  #givenUp: { failure: Failure; refusal: ModelRefusal } | undefined;
  /** Refusals from before this are not this round's. */
  #since = performance.now();
  #openCalls = 0;
  /** When the refusals that the harness is retrying began. */
  #failingSince: number | undefined;
  readonly #silence = setInterval(() => this.#openCalls === 0 && this.#endHopelessRetries(), SILENCE_MS);
  readonly #proxy: ProxyClient;
  readonly #harness: Harness;
  readonly #noteOutage: OutageListener;

  constructor(proxy: ProxyClient, harness: Harness, noteOutage: OutageListener) {
    this.#noteOutage = noteOutage;
    this.#proxy = proxy;
    this.#harness = harness;
  }

  see(event: SinkEvent): void {
    this.#hasSpoken ||= event.type === "assistant" || event.type === "text_delta";
    this.#hasWorked ||= event.type === "tool";
    if (event.type === "assistant")
      this.#openCalls += event.message.content.filter(({ type }) => type === "tool_use").length;
    if (event.type === "tool") this.#openCalls -= event.content.length;
    // A command may have called a model too, and its refusal says nothing of the harness's own calls.
    if (event.type === "tool" && this.#openCalls === 0)
      this.#since = Math.max(this.#since, performance.now() - EVENT_LAG_MS);
    if (event.type === "assistant" || event.type === "tool") this.#failingSince = undefined;
    this.#silence.refresh();
    if (event.type === "system" && event.subtype === "retry") void this.#endHopelessRetries();
  }

  close(): void {
    this.#isClosed = true;
    clearInterval(this.#silence);
  }

  async result(given: TurnOutcome, isStopping: boolean): Promise<Round> {
    const seen = { hasSpoken: this.#hasSpoken, hasWorked: this.#hasWorked };
    const givenUp = given.status === "interrupted" && !isStopping ? this.#givenUp : undefined;
    const outcome = givenUp?.failure ?? given;
    if (outcome.status !== "failed" || outcome.errorClass === "crash") return { outcome, ...seen };
    const refusal = (await refusalSince(this.#proxy, this.#since)) ?? givenUp?.refusal;
    return { outcome: withRefusal(outcome, refusal), refusal, ...seen };
  }

  async #endHopelessRetries(): Promise<void> {
    const refusal = await refusalSince(this.#proxy, this.#since);
    if (!refusal || this.#isClosed || this.#givenUp) return;
    if (refusal.cause !== "credit_spent" && (remainingMs(refusal) ?? 0) <= LONGEST_HARNESS_WAIT_MS)
      return this.#noteRetry(refusal);
    const text = `It answered with status ${refusal.status}.`;
    this.#givenUp = { failure: { status: "failed", errorClass: "rate_limit", text }, refusal };
    // If this fails the process has died, which ends the round too.
    await this.#harness.interrupt().catch(() => {});
  }

  /** A harness's own retries can take minutes, and the thread should hear of those too. */
  #noteRetry(refusal: ModelRefusal): void {
    const errorClass = classifyError(refusal.status);
    if ((errorClass !== "overload" && errorClass !== "rate_limit") || refusal.is_final || refusal.cause) return;
    this.#failingSince ??= performance.now() - refusal.age_ms;
    this.#noteOutage(errorClass, performance.now() - this.#failingSince + (remainingMs(refusal) ?? 0));
  }
}
