/** `urgent` is what a person waits for, such as an answer. `background` is progress, which can wait because a later edit replaces it. */
export type Priority = "urgent" | "normal" | "background";

const ORDER: Priority[] = ["urgent", "normal", "background"];

/** Background calls are spread evenly over this part of the allowance, so that the rest is always free. */
const BACKGROUND_SHARE = 0.7;

/** One rate limit, shared by all threads: at most `calls` in any `windowMs`. */
export class Budget {
  readonly #calls: number;
  readonly #windowMs: number;
  readonly #waiting: Record<Priority, Set<() => void>> = {
    urgent: new Set(),
    normal: new Set(),
    background: new Set(),
  };
  readonly #recent: number[] = [];
  #closedUntil = 0;
  #nextBackground = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(calls: number, windowMs: number) {
    this.#calls = calls;
    this.#windowMs = windowMs;
  }

  /** Resolves when a call may be made. Rejects, having used nothing, if the signal aborts first. */
  take(priority: Priority, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const leave = (): void => {
        this.#waiting[priority].delete(grant);
        reject(signal.reason);
        this.#serve();
      };
      const grant = (): void => {
        signal.removeEventListener("abort", leave);
        resolve();
      };
      signal.addEventListener("abort", leave, { once: true });
      this.#waiting[priority].add(grant);
      this.#serve();
    });
  }

  /** Obeys a `Retry-After`. */
  close(ms: number): void {
    this.#closedUntil = Math.max(this.#closedUntil, performance.now() + ms);
  }

  #serve(): void {
    clearTimeout(this.#timer);
    for (const priority of ORDER) {
      for (const grant of this.#waiting[priority]) {
        const now = performance.now();
        const waitMs = this.#opensAt(priority) - now;
        if (waitMs > 0) {
          this.#timer = setTimeout(() => this.#serve(), Math.ceil(waitMs));
          return;
        }
        if (this.#recent.push(now) > this.#calls) this.#recent.shift();
        if (priority === "background") this.#nextBackground = now + this.#windowMs / this.#calls / BACKGROUND_SHARE;
        this.#waiting[priority].delete(grant);
        grant();
      }
    }
  }

  #opensAt(priority: Priority): number {
    const oldest = this.#recent.at(-this.#calls);
    const windowOpens = oldest === undefined ? 0 : oldest + this.#windowMs;
    return Math.max(this.#closedUntil, windowOpens, priority === "background" ? this.#nextBackground : 0);
  }
}
