/** Bytes that callers share. They are served in order, so small takers cannot starve a large one. */
export class ByteBudget {
  readonly #capacity: number;
  readonly #waiting: { bytes: number; admit(): void }[] = [];
  #taken = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Gives the function that returns the bytes, or undefined if they were not free in time. */
  take(wanted: number, waitMs: number): Promise<(() => void) | undefined> {
    const bytes = Math.min(wanted, this.#capacity);
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        this.#waiting.splice(this.#waiting.indexOf(waiter), 1);
        resolve(undefined);
        this.#serve();
      }, waitMs).unref();
      const giveBack = (): void => {
        this.#taken -= bytes;
        this.#serve();
      };
      const waiter = {
        bytes,
        admit(): void {
          clearTimeout(timer);
          resolve(giveBack);
        },
      };
      this.#waiting.push(waiter);
      this.#serve();
    });
  }

  #serve(): void {
    for (let next = this.#waiting[0]; next && this.#taken + next.bytes <= this.#capacity; next = this.#waiting[0]) {
      this.#waiting.shift();
      this.#taken += next.bytes;
      next.admit();
    }
  }
}
