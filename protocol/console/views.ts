import { z } from "zod";
import { message, selectors, threadStatus } from "../api/conversations.ts";
import { executionStatus, type ThreadEvent } from "../api/events.ts";
import { identifier, textUpTo, timestamp } from "../api/fields.ts";
import { usage } from "../api/harness-events.ts";
import { LIMITS } from "../api/limits.ts";
import { CONSOLE_LIMITS } from "./contract.ts";

export const sessionView = z.object({
  /** A session has either this or `person`. */
  key: z.object({ id: z.string(), name: z.string(), scopes: z.array(z.string()) }).optional(),
  person: z.object({ id: z.string(), name: z.string() }).optional(),
  /** The rows of the access table that this session passes. The page offers only those. */
  routes: z.array(z.string()),
});
export type SessionView = z.infer<typeof sessionView>;

/** Whom a sign-in link is for. A key's has no `person`. */
export const linkView = sessionView.pick({ person: true });
export type LinkView = z.infer<typeof linkView>;

/** How people can sign in here. `provider` is the OpenID provider's host. */
export const waysIn = z.object({
  public_url: z.string().nullable(),
  slack: z.boolean(),
  provider: z.string().nullable(),
});
export type WaysIn = z.infer<typeof waysIn>;

/** `cost_usd` is null if no turn reported one. */
const totals = z.object({ turns: z.number(), tokens: z.number(), cost_usd: z.number().nullable() });
export type Totals = z.infer<typeof totals>;

/** What a thread waits for a person to give, or that its last turn failed. */
const attention = z.enum(["approval", "question", "credentials", "connection", "trust", "blocked", "failed"]);
export type Attention = z.infer<typeof attention>;

const known = z.string().nullable();
const threadFacts = z.object({
  attention: attention.nullable(),
  /** Of its first turn. */
  began: z
    .object({ requester: z.string(), name: known, platform: known, channel: known, channel_name: known })
    .nullable(),
  /** The turn whose question nobody has answered. */
  asking_turn: known,
  /** The requester of the turn that is running, or else will run next. */
  working_for: known,
});
export type ThreadFacts = z.infer<typeof threadFacts>;

const threadRow = threadStatus.extend({ ...totals.shape, ...threadFacts.shape });
export type ThreadRow = z.infer<typeof threadRow>;

export const threadsPage = z.object({ threads: z.array(threadRow), cursor: z.string().nullable() });
export type ThreadsPage = z.infer<typeof threadsPage>;

export const threadView = threadRow.extend({
  /** Oldest first. */
  unfinished: z.array(z.string()),
  /** The latest of the messages that no turn has taken. */
  untaken: z.array(message),
  /** Whether what this viewer says here is also posted in a Slack thread. */
  shows_in_slack: z.boolean(),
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

/** The selectors are for a new thread. `reply_id` is an idempotency key. */
export const replyRequest = z
  .strictObject({
    ...selectors.pick({ harness: true, repo: true, environment: true }).shape,
    reply_id: identifier.max(128),
    text: textUpTo(LIMITS.messageTextBytes),
    attachment_ids: z.array(identifier).max(CONSOLE_LIMITS.filesPerReply).optional(),
  })
  .refine(({ text, attachment_ids }) => text.trim() || attachment_ids?.length, {
    path: ["text"],
    error: "must not be blank, unless there are attachments",
  });
export type ReplyRequest = z.infer<typeof replyRequest>;

/** `id` is the thread's. A command begins no turn. */
export const replyReceipt = z.object({ id: z.string(), execution_id: z.string().nullable(), idempotent: z.boolean() });

export const startChoices = z.object({
  default_harness: z.string(),
  default_repo: known,
  /** One that can reach its model has nothing `missing`. */
  harnesses: z.array(z.object({ name: z.string(), missing: z.array(z.string()) })),
  environments: z.array(z.string()),
});
export type StartChoices = z.infer<typeof startChoices>;

/** By id. Those that nobody knows are left out. */
export const namesView = z.object({ names: z.record(z.string(), z.string()) });
