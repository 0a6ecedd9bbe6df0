import { z } from "zod";
import { claimFields, failedRequest, heartbeatRequest, leaseFields } from "./deliveries.ts";
import { identifier, jsonObject, okReply, threadKey, timestamp } from "./fields.ts";

export const DEFAULT_PLATFORM = "slack";
const platform = identifier.default(DEFAULT_PLATFORM);

/**
 * Within a platform, the first copy of an `id` wins, and items of one `thread_key` are claimed one at a time, by
 * `position`, then arrival.
 */
const newInboxItem = z.object({
  platform,
  id: identifier,
  thread_key: threadKey,
  position: identifier,
  payload: jsonObject,
});
export type NewInboxItem = z.input<typeof newInboxItem>;

/** Inbox items that a front end stores at once. @limit Requests */
export const INBOX_BATCH_ITEMS = 500;
export const inboxRequest = z.object({ items: z.array(newInboxItem).min(1).max(INBOX_BATCH_ITEMS) });
/** `stored` leaves out copies. */
export const inboxReply = okReply.extend({ stored: z.number() });

export const inboxItem = newInboxItem.extend({
  platform: identifier,
  attempt_count: z.number(),
  lease_epoch: z.number(),
  /** What earlier holders resolved and decided, saved with a heartbeat. */
  progress: jsonObject,
  created_at: timestamp,
});
export type InboxItem = z.infer<typeof inboxItem>;

export const claimInboxRequest = claimFields.extend({ platform });
export const claimInboxReply = z.object({ items: z.array(inboxItem) });

/** A write under a lease needs `platform` only if its consumer has claimed the same id on two platforms. */
const heldOn = { platform: identifier.nullish() };
export const inboxDoneRequest = leaseFields.extend(heldOn);
export const inboxHeartbeatRequest = heartbeatRequest.extend(heldOn);
export const inboxFailedRequest = failedRequest.extend(heldOn);
