import { backoffMs, pause } from "./timing.ts";

export interface BackoffOptions {
  /** The first wait, which doubles up to `maxMs`. */
  firstMs: number;
  maxMs: number;
  /** Cuts a wait short. */
  signal?: AbortSignal;
}

/** Growing waits, for a loop that goes on after a success too, such as one that holds a connection or polls. */
export class Backoff {
  /** How many waits there have been since the last reset. */
  waits = 0;
  readonly #options: BackoffOptions;

  constructor(options: BackoffOptions) {
    this.#options = options;
  }

  /** `extraMs` is added to this wait alone, as when a server asks for time. */
  wait(extraMs = 0): Promise<void> {
    const { firstMs, maxMs, signal } = this.#options;
    return pause(extraMs + backoffMs(this.waits++, firstMs, maxMs), signal);
  }

  reset(): void {
    this.waits = 0;
  }
}

export interface RetryOptions extends BackoffOptions {
  /** Counting the first. There is no limit by default. */
  tries?: number;
  /** Whether a failure is worth another try. All are by default. */
  when?(error: unknown): boolean;
}

/** Repeats `work` until it succeeds. Throws its last error once the tries are used up or the signal has aborted. */
export async function retry<Result>(
  work: (failures: number) => Promise<Result>,
  options: RetryOptions,
): Promise<Result> {
  const { tries = Number.POSITIVE_INFINITY, when, signal } = options;
  const backoff = new Backoff(options);
  for (;;) {
    try {
      return await work(backoff.waits);
    } catch (error) {
      if (backoff.waits + 1 >= tries || signal?.aborted || when?.(error) === false) throw error;
      await backoff.wait();
      if (signal?.aborted) throw error;
    }
  }
}
