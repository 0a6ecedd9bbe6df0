import { Batcher } from "../../lib/batcher.ts";
import { INBOX_BATCH_ITEMS, type NewInboxItem } from "../../protocol/api/inbox.ts";
import type { BobbinClient } from "../../protocol/client.ts";

/** Slack gives up after 3 s. Failing sooner makes it send the event again at once. */
const STORE_MS = 2500;
/** A character takes three bytes at most, so this stays inside the API's limit on a body. */
const BATCH_CHARACTERS = 512 * 1024;
/** Node accepts one connection for each turn of its loop, so in a burst eager writes would each carry only a few. */
const BURST = { items: 5, gatherMs: 40 };

/** `since` is from `performance.now()`. */
export type InboxWriter = Batcher<{ item: NewInboxItem; since: number }, unknown>;

/** A burst of events costs a few requests. */
export function createInboxWriter(api: BobbinClient): InboxWriter {
  return new Batcher({
    maxItems: INBOX_BATCH_ITEMS,
    maxSize: BATCH_CHARACTERS,
    sizeOf: ({ item }) => JSON.stringify(item).length,
    gatherMs: (count) => (count >= BURST.items ? BURST.gatherMs : 0),
    write(batch): Promise<unknown> {
      const leftMs = Math.max(Math.ceil(batch[0].since + STORE_MS - performance.now()), 0);
      const items = batch.map(({ item }) => item);
      return api.inbox.put(items, AbortSignal.timeout(leftMs));
    },
  });
}
