import type { ErrorClass } from "../../../protocol/api/harness-events.ts";
import type { ModelRefusal } from "../../../protocol/runner/model-refusal.ts";
import type { Failure, SinkEvent } from "../../harnesses/harness.ts";
import type { Timings } from "../timings.ts";

/** A shorter outage shows only in the turn's progress, and gets no message of its own. */
const WORTH_A_MESSAGE_MS = 10_000;

/** Hears how long an outage will have lasted when the present wait is over. */
export type OutageListener = (errorClass: ErrorClass, outageMs: number) => void;

/** One spell of overload or rate limits. It begins at a failure, and ends when a model call gets through. */
export class Outage {
  readonly #timings: Timings;
  readonly #began = performance.now();
  #waits = 0;

  constructor(timings: Timings) {
    this.#timings = timings;
  }

  get lastedMs(): number {
    return performance.now() - this.#began;
  }

  get isTooLong(): boolean {
    return this.lastedMs >= this.#timings.providerPatienceMs;
  }

  /** How long to wait before going on. Undefined if waiting will not help, or would take too long. */
  nextWaitMs({ errorClass, cause }: Failure, refusal: ModelRefusal | undefined): number | undefined {
    const { firstProviderWaitMs, maxProviderWaitMs, providerPatienceMs } = this.#timings;
    const askedMs = remainingMs(refusal);
    if ((errorClass !== "overload" && errorClass !== "rate_limit") || refusal?.is_final) return undefined;
    if (cause === "credit_spent" || (cause === "usage_limit" && askedMs === undefined)) return undefined;
    if (this.lastedMs + (askedMs ?? 0) >= providerPatienceMs) return undefined;
    const backoffMs = Math.min(firstProviderWaitMs * 2 ** this.#waits++, maxProviderWaitMs);
    // Spread out, so that all the threads that met one outage do not come back at once.
    return Math.max(askedMs ?? 0, backoffMs * (0.75 + Math.random() / 4));
  }
}

/** For the thread, if an outage of this length is worth a message. */
export function outageNotice(errorClass: ErrorClass, outageMs: number, timings: Timings): SinkEvent | undefined {
  if (outageMs < WORTH_A_MESSAGE_MS) return undefined;
  const message = `${troubleOf(errorClass)} I am waiting, for up to ${inWords(timings.providerPatienceMs)}, and will then carry on where I was.`;
  return { type: "system", subtype: "notice", kind: "provider_wait", message };
}

/** What is left of the wait that the provider asked for. */
export function remainingMs(refusal: ModelRefusal | undefined): number | undefined {
  return refusal?.wait_ms === undefined ? undefined : Math.max(0, refusal.wait_ms - refusal.age_ms);
}

export function waitEvent(failure: Failure, waitMs: number): SinkEvent {
  const message = `${troubleOf(failure.errorClass)} Trying again in ${inWords(waitMs)}. It said: ${failure.text.slice(0, 200)}`;
  return { type: "system", subtype: "retry", message, wait_seconds: Math.ceil(waitMs / 1000) };
}

function troubleOf(errorClass: ErrorClass): string {
  return errorClass === "rate_limit"
    ? "The model provider's rate limit was reached."
    : "The model provider is overloaded or failing.";
}

function inWords(ms: number): string {
  return ms >= 120_000 ? `${Math.round(ms / 60_000)} minutes` : `${Math.ceil(ms / 1000)} s`;
}
