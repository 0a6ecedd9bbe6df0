import { z } from "zod";
import { message, threadStatus } from "../api/conversations.ts";
import { executionStatus, type ThreadEvent } from "../api/events.ts";
import { timestamp } from "../api/fields.ts";
import { usage } from "../api/harness-events.ts";

export const sessionView = z.object({
  /** A session has either this or `person`. */
  key: z.object({ id: z.string(), name: z.string(), scopes: z.array(z.string()) }).optional(),
  person: z.object({ id: z.string(), name: z.string() }).optional(),
  /** The rows of the access table that this session passes. The page offers only those. */
  routes: z.array(z.string()),
});
export type SessionView = z.infer<typeof sessionView>;

/** `cost_usd` is null if no turn reported one. */
const totals = z.object({ turns: z.number(), tokens: z.number(), cost_usd: z.number().nullable() });
export type Totals = z.infer<typeof totals>;

const threadRow = threadStatus.extend(totals.shape);
export type ThreadRow = z.infer<typeof threadRow>;

export const threadsPage = z.object({ threads: z.array(threadRow), cursor: z.string().nullable() });
export type ThreadsPage = z.infer<typeof threadsPage>;

export const threadView = threadRow.extend({
  /** Oldest first. */
  unfinished: z.array(z.string()),
  /** The latest of the messages that no turn has taken. */
  untaken: z.array(message),
});
export type ThreadView = z.infer<typeof threadView>;

/** Oldest first, without text deltas. */
export const eventsPage = z.object({ events: z.array(z.custom<ThreadEvent>()), has_more: z.boolean() });
export type EventsPage = z.infer<typeof eventsPage>;

/** The text that a running turn is writing. */
const draft = z.object({ execution_id: z.string(), text: z.string() });
export type Draft = z.infer<typeof draft>;

/** The last page, and where the stream goes on from. */
export const transcriptEnd = eventsPage.extend({ draft: draft.optional(), last_event_id: z.number() });
export type TranscriptEnd = z.infer<typeof transcriptEnd>;

/** What a turn's events do not say: what it was asked, when, and at what cost. */
const turnView = z.object({
  execution_id: z.string(),
  first_event_id: z.number(),
  status: executionStatus,
  usage: usage.nullable(),
  created_at: timestamp,
  started_at: timestamp.nullable(),
  completed_at: timestamp.nullable(),
  messages: z.array(message),
  message_count: z.number(),
});
export type TurnView = z.infer<typeof turnView>;
export const turnsReply = z.object({ turns: z.array(turnView) });
