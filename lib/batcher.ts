import { pause } from "./timing.ts";

export interface BatcherOptions<Item, Result> {
  maxItems: number;
  /** By `sizeOf`. An item that is larger goes alone. */
  maxSize: number;
  sizeOf(item: Item): number;
  write(batch: [Item, ...Item[]]): Promise<Result>;
  /** How long to let more gather after a batch of this many. */
  gatherMs?(count: number): number;
}

/** Writes items in order. Items that arrive during a write share the next one. When idle, it writes an item at once. */
export class Batcher<Item, Result> {
  readonly #options: BatcherOptions<Item, Result>;
  readonly #waiting: { item: Item; settle(result: Promise<Result>): void }[] = [];
  #draining: Promise<void> | undefined;

  constructor(options: BatcherOptions<Item, Result>) {
    this.#options = options;
  }

  /** Gives the outcome of the item's whole batch. */
  add(item: Item): Promise<Result> {
    return new Promise((settle) => {
      this.#waiting.push({ item, settle });
      this.#draining ??= this.#drain();
    });
  }

  /** Resolves once nothing waits or is being written. */
  async idle(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    while (this.#waiting.length > 0) {
      const batch = this.#waiting.splice(0, this.#nextCount());
      const written = (async () => this.#options.write(batch.map(({ item }) => item) as [Item, ...Item[]]))();
      for (const { settle } of batch) settle(written);
      await written.catch(() => {});
      const gatherMs = this.#options.gatherMs?.(batch.length);
      if (gatherMs) await pause(gatherMs);
    }
    this.#draining = undefined;
  }

  #nextCount(): number {
    const { maxItems, maxSize, sizeOf } = this.#options;
    let size = 0;
    const firstLeftOut = this.#waiting.findIndex(({ item }, index) => {
      size += sizeOf(item);
      return index === maxItems || (index > 0 && size > maxSize);
    });
    return firstLeftOut < 0 ? this.#waiting.length : firstLeftOut;
  }
}
