import { z } from "zod";
import { claimFields } from "./deliveries.ts";
import { identifier, jsonObject, okReply, threadKey, timestamp } from "./fields.ts";

/** The first copy of an `id` wins. Items of one `thread_key` are claimed one at a time, by `position`, then arrival. */
const newInboxItem = z.object({
  id: identifier,
  thread_key: threadKey,
  position: identifier,
  payload: jsonObject,
});
export type NewInboxItem = z.infer<typeof newInboxItem>;

export const INBOX_BATCH_ITEMS = 500;
export const inboxRequest = z.object({ items: z.array(newInboxItem).min(1).max(INBOX_BATCH_ITEMS) });
/** `stored` leaves out copies. */
export const inboxReply = okReply.extend({ stored: z.number() });

export const inboxItem = newInboxItem.extend({
  attempt_count: z.number(),
  lease_epoch: z.number(),
  /** What earlier holders resolved and decided, saved with a heartbeat. */
  progress: jsonObject,
  created_at: timestamp,
});
export type InboxItem = z.infer<typeof inboxItem>;

export const claimInboxRequest = claimFields;
export const claimInboxReply = z.object({ items: z.array(inboxItem) });
