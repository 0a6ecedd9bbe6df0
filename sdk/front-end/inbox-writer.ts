import { Batcher } from "../../lib/batcher.ts";
import { INBOX_BATCH_ITEMS, type NewInboxItem } from "../../protocol/api/inbox.ts";
import type { FrontEnd } from "./front-end.ts";

/** A character takes three bytes at most, so this stays inside the API's limit on a body. */
const BATCH_CHARACTERS = 512 * 1024;
/**
 * After a batch of this many items, the next waits for more to gather. Node accepts one connection for each turn of its
 * event loop, so without the wait a burst of webhooks would be stored a few at a time.
 */
const BURST = { items: 5, gatherMs: 40 };

/** Stores what a front end receives. Items that arrive together share a request. */
export class InboxWriter {
  readonly #platform: string;
  readonly #batcher: Batcher<{ item: NewInboxItem; addedAt: number }, unknown>;

  /** `timeoutMs` counts from `add`. Keep it below the time that the platform waits for an acknowledgement. */
  constructor(
    { api, platform }: Pick<FrontEnd, "api" | "platform">,
    { timeoutMs = 10_000 }: { timeoutMs?: number } = {},
  ) {
    this.#platform = platform;
    this.#batcher = new Batcher({
      maxItems: INBOX_BATCH_ITEMS,
      maxSize: BATCH_CHARACTERS,
      sizeOf: ({ item }) => JSON.stringify(item).length,
      gatherMs: (count) => (count >= BURST.items ? BURST.gatherMs : 0),
      write(batch): Promise<unknown> {
        const leftMs = Math.max(Math.ceil(batch[0].addedAt + timeoutMs - performance.now()), 0);
        const items = batch.map(({ item }) => item);
        return api.inbox.put(items, AbortSignal.timeout(leftMs));
      },
    });
  }

  /** Resolves once the item is stored, or found to be a copy. Acknowledge the event only then. */
  async add(item: Omit<NewInboxItem, "platform">): Promise<void> {
    await this.#batcher.add({ item: { ...item, platform: this.#platform }, addedAt: performance.now() });
  }

  /** Resolves once nothing waits or is being written. */
  idle(): Promise<void> {
    return this.#batcher.idle();
  }
}
