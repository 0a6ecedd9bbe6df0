import { z } from "zod";
import { cleanText } from "../../lib/text.ts";
import { identifier, okReply, pageCursor, queryInteger, timestamp } from "./fields.ts";
import { givenOrigin, visibility } from "./origin.ts";

/** Every turn carries all its notes, so these bound what memory adds to a prompt. @limit Memory */
export const MEMORY_LIMITS = {
  /** One note. */
  noteCharacters: 500,
  /** Notes of one channel, one person or the team. */
  notesPerScope: 50,
  /** Those notes together. */
  charactersPerScope: 8000,
} as const;

export const memoryScope = z.enum(["channel", "me", "team"]);
export type MemoryScope = z.infer<typeof memoryScope>;

/** A note is one line, so that it cannot pose as a second note or as a message. */
export const noteText = z
  .string()
  .overwrite((text) =>
    cleanText(text)
      .replace(/[\s\p{Cc}]+/gu, " ")
      .trim(),
  )
  .min(1, "must not be blank")
  .max(MEMORY_LIMITS.noteCharacters, `must be at most ${MEMORY_LIMITS.noteCharacters} characters: one fact to a note`);

export const memory = z.object({
  id: z.string(),
  scope: memoryScope,
  /** The channel or the person whose note it is. Null for the team's. */
  scope_id: z.string().nullable(),
  text: z.string(),
  /** Who saved it, or last changed it. */
  author: z.string(),
  /** The turn that saved it, if one did. */
  thread_key: z.string().nullable(),
  execution_id: z.string().nullable(),
  created_at: timestamp,
  updated_at: timestamp,
});
export type Memory = z.infer<typeof memory>;

/** What a post shows of a note. `text` is null once it has been forgotten. */
export const memoryCard = memory.pick({ id: true, scope: true }).extend({ text: z.string().nullable() });
export type MemoryCard = z.infer<typeof memoryCard>;

/** A front end names the person and the place, and the request then has the rights that their turn would have. */
const asker = z.object({
  platform: givenOrigin.shape.platform.optional(),
  channel: identifier.optional(),
  thread: identifier.optional(),
  visibility: visibility.optional(),
  guest: z.enum(["true", "false"]).optional(),
  user_id: identifier.optional(),
});
export const memoryAskerQuery = asker;
export type MemoryAsker = z.infer<typeof asker>;

export const memoriesQuery = asker.extend({
  scope: memoryScope.optional(),
  scope_id: identifier.optional(),
  cursor: pageCursor(),
  limit: queryInteger(200, 1, 1000),
});
export const memoriesReply = z.object({
  memories: z.array(memory),
  has_more: z.boolean(),
  cursor: z.string().nullable(),
});
export type MemoriesReply = z.infer<typeof memoriesReply>;

export const saveMemoryRequest = z.object({
  text: noteText,
  scope: memoryScope.default("channel"),
  /** Whose note it is, when no place is named. */
  scope_id: identifier.nullish(),
});
export const editMemoryRequest = z.object({ text: noteText });
export const forgetMemoryReply = okReply.extend({ id: z.string() });
