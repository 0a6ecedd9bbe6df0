import { setTimeout as sleep } from "node:timers/promises";

/** Waits `ms`, or less if the signal aborts. It never rejects. */
export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => {});
}

/** What `work` gives, or undefined if `ms` passes first. The work goes on either way. */
export async function within<Result>(ms: number, work: Promise<Result>): Promise<Result | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), ms);
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

/** The wait before retry number `attempt` (from 0). Jitter keeps clients from returning together. */
export function backoffMs(attempt: number, firstMs: number, maxMs: number): number {
  return Math.min(maxMs, firstMs * 2 ** attempt) * (0.75 + Math.random() / 4);
}

/** A wake-up that is remembered, so one that comes between a check and the next wait is not lost. */
export class Wakeup {
  #pending = false;
  #release: (() => void) | undefined;

  readonly wake = (): void => {
    this.#pending = true;
    this.#release?.();
  };

  /** For one waiter at a time. Returns true if it was woken, false on a time-out or abort. */
  async wait(timeoutMs: number, signal?: AbortSignal): Promise<boolean> {
    if (!this.#pending && !signal?.aborted) {
      await new Promise<void>((resolve) => {
        const release = (): void => {
          clearTimeout(timer);
          signal?.removeEventListener("abort", release);
          this.#release = undefined;
          resolve();
        };
        const timer = setTimeout(release, timeoutMs);
        signal?.addEventListener("abort", release);
        this.#release = release;
      });
    }
    const woken = this.#pending;
    this.#pending = false;
    return woken;
  }
}

export interface Loop {
  wake(): void;
  /** Resolves once the pass in progress has ended. */
  stop(): Promise<void>;
}

export interface LoopOptions {
  /** The longest wait between passes. */
  everyMs: number;
  /** A pass may return the milliseconds until it is next needed, if that is sooner. */
  pass(signal: AbortSignal): Promise<unknown>;
  onError(error: unknown): void;
}

/** Runs `pass` now, whenever woken, and on a timer. Passes never overlap, and a failed one is tried again soon. */
export function startLoop({ everyMs, pass, onError }: LoopOptions): Loop {
  const wakeup = new Wakeup();
  const stopping = new AbortController();
  const finished = (async (): Promise<void> => {
    // Lets the caller finish its own set-up before the first pass.
    await Promise.resolve();
    for (let failures = 0; !stopping.signal.aborted; ) {
      try {
        const dueMs = await pass(stopping.signal);
        failures = 0;
        await wakeup.wait(typeof dueMs === "number" ? Math.min(Math.max(dueMs, 0), everyMs) : everyMs, stopping.signal);
      } catch (error) {
        if (!stopping.signal.aborted) onError(error);
        await pause(backoffMs(failures++, 100, 2000), stopping.signal);
      }
    }
  })();
  return {
    wake: wakeup.wake,
    stop: (): Promise<void> => {
      stopping.abort();
      return finished;
    },
  };
}
