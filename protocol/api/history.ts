import { z } from "zod";
import { inputParts } from "./content.ts";

/**
 * A reading that goes further than `read_messages`. It has an action of its own because a front end that ignored these
 * fields would answer with the wrong messages.
 */
export const historyRequest = z.object({
  action: z.literal("read_history"),
  /** An id or a `#name`. It is read only if `user_id`, and all who can read the delivery's own channel, could open it. */
  channel: z.string(),
  /** Null when no person asked. */
  user_id: z.string().nullable(),
  thread_ts: z.string().nullable(),
  /** In seconds since 1970. */
  since: z.number().nullable(),
  until: z.number().nullable(),
  with_threads: z.boolean(),
  /** From the reply before. */
  cursor: z.string().nullable(),
  limit: z.int().min(1).max(200),
});
export type HistoryRequest = z.infer<typeof historyRequest>;

const message = z.object({
  ts: z.string(),
  user_name: z.string(),
  text: z.string(),
  /** Set if it begins a thread. */
  reply_count: z.number().optional(),
});
export const historyMessage = message.extend({ replies: z.array(message).optional() });
export type HistoryMessage = z.infer<typeof historyMessage>;

/** Oldest first. `cursor` is set if earlier messages were left out. */
export const historyReply = z.object({
  messages: z.array(historyMessage),
  cursor: z.string().nullable(),
  /** Set if threads that began at this `ts` or before were not searched for replies in the range. */
  unsearched: z.string().optional(),
  /** Why these readers may not see the channel. */
  refused: z.string().optional(),
});
export type HistoryReply = z.infer<typeof historyReply>;

/** Stores a file as an attachment of a thread, if it was shared in a channel that the same people could open. */
export const fileRequest = z.object({
  action: z.literal("read_file"),
  file_id: z.string(),
  user_id: z.string().nullable(),
  thread_key: z.string(),
});
export type FileRequest = z.infer<typeof fileRequest>;

export const fileReply = z.union([
  z.object({ attachment_id: z.string(), name: z.string(), mime_type: z.string(), size: z.number() }),
  z.object({ refused: z.string() }),
]);
export type FileReply = z.infer<typeof fileReply>;

/** What was said in the delivery's thread that the agent has not seen. Its files become the thread's attachments. */
export const unseenRequest = z.object({ action: z.literal("read_unseen"), thread_key: z.string() });
export type UnseenRequest = z.infer<typeof unseenRequest>;

/** Oldest first. */
export const unseenReply = z.object({
  remarks: z.array(
    z.object({
      ts: z.string(),
      edited_ts: z.string().optional(),
      user_id: z.string().optional(),
      user_name: z.string(),
      parts: inputParts,
    }),
  ),
});
export type UnseenReply = z.infer<typeof unseenReply>;
