import { z } from "zod";
import { connectCard } from "./connections.ts";
import { deliveryTarget } from "./conversations.ts";
import { approval } from "./egress.ts";
import { executionStatus, goalStatus, outsideWrite, terminalReason } from "./events.ts";
import { identifier, jsonObject, okReply, timestamp } from "./fields.ts";
import { directoryRequest } from "./front-ends.ts";
import { failureCause, usage } from "./harness-events.ts";
import { fileRequest, historyMessage, historyRequest, unseenRequest } from "./history.ts";
import { memoryCard } from "./memories.ts";

export const deliveryKind = z.enum(["turn", "goal", "post", "request"]);
export type DeliveryKind = z.infer<typeof deliveryKind>;

const outcome = z.object({
  result_text: z.string(),
  error_text: z.string().nullable(),
  outside_writes: z.array(outsideWrite),
  usage: usage.nullable(),
  duration_ms: z.number(),
  cause: failureCause.optional(),
  /** Set if a provider's limit ended the work: the turn that can be resumed when it resets. */
  resumable: z.object({ execution_id: z.string(), resets_at: timestamp }).optional(),
  attachments: z.array(z.object({ id: z.string(), name: z.string(), mime_type: z.string(), size: z.number() })),
});

export const turnPayload = outcome.extend({
  execution_id: z.string(),
  status: executionStatus,
  terminal_reason: terminalReason,
  attempts: z.number(),
});
export type TurnPayload = z.infer<typeof turnPayload>;

/** The text is the last turn's; usage, time and files are those of all the goal's turns. */
export const goalPayload = outcome.extend({
  goal_id: z.string(),
  status: goalStatus,
  objective: z.string(),
  turns: z.number(),
  summary: z.string().nullable(),
});
export type GoalPayload = z.infer<typeof goalPayload>;

const said = z.object({
  user_id: z.string().nullable(),
  user_name: z.string(),
  text: z.string(),
  attachments: z.array(z.object({ id: z.string(), name: z.string() })),
});
export type SaidOnPage = z.infer<typeof said>;

/**
 * Markdown for a channel or a thread. A post with an `approval` is that approval's card, and is delivered again after
 * each change, so that it can be edited in place.
 */
export const postPayload = z.object({
  text: z.string(),
  approval: approval.optional(),
  /** Makes the post a note's card, which is delivered again in the same way. */
  memory: memoryCard.optional(),
  /** Makes the post a pull request's card, which is delivered again in the same way. */
  pull_request: z.object({ repo: z.string(), number: z.number(), is_open: z.boolean() }).optional(),
  /** Makes the post a copy of what someone wrote on the thread's page. The agent has already been given it. */
  said: said.optional(),
  /** Asks one person to connect an account. */
  connect: connectCard.optional(),
  /** Set if a script wrote it. It may then notify the `people` that it mentions or, with `true`, groups too. */
  mentions: z.union([z.boolean(), z.literal("people")]).optional(),
});
export type PostMentions = NonNullable<z.infer<typeof postPayload>["mentions"]>;

/** A question for the front end, about the delivery's own channel. The answer is the `reply` of `delivered`. */
export const requestPayload = z.object({
  action: z.literal("read_messages"),
  /** Absent: the channel's own latest messages. */
  thread_ts: z.string().nullish(),
  limit: z.int().min(1).max(200),
});
export const requestReply = z.object({
  messages: z.array(historyMessage.omit({ replies: true })),
});

const claimed = z.object({
  /** The delivery's own id. For a turn it is the execution's id, and for a goal the goal's. */
  execution_id: z.string(),
  thread_key: z.string().nullable(),
  user_id: z.string().nullable(),
  attempt_count: z.number(),
  lease_epoch: z.number(),
  delivery: deliveryTarget,
  /** The thread's stream holds all of this delivery's events after this id. */
  after_event_id: z.number(),
  /** Whatever earlier holders saved with a heartbeat. */
  progress: jsonObject,
  created_at: timestamp,
});

/** `final_payload` is null while the turn or goal is unfinished. */
export const delivery = z.discriminatedUnion("kind", [
  claimed.extend({ kind: z.literal("turn"), final_payload: turnPayload.nullable() }),
  claimed.extend({ kind: z.literal("goal"), final_payload: goalPayload.nullable() }),
  claimed.extend({ kind: z.literal("post"), final_payload: postPayload }),
  claimed.extend({
    kind: z.literal("request"),
    final_payload: z.union([requestPayload, historyRequest, fileRequest, unseenRequest, directoryRequest]),
  }),
]);
export type Delivery = z.infer<typeof delivery>;

const leaseSeconds = z.number().min(1).max(3600).default(60);

/** With `wait_seconds`, a claim that finds nothing waits for work to arrive or a lease to lapse. */
export const claimFields = z.object({
  consumer_id: identifier,
  limit: z.int().min(1).max(100).default(10),
  lease_seconds: leaseSeconds,
  wait_seconds: z.number().min(0).max(60).default(0),
});

/** A write under a lease. It is refused with 409 `LEASE_LOST` once another claim has taken the row. */
export const leaseFields = z.object({ consumer_id: identifier, lease_epoch: z.int32().nullish() });
export const heartbeatRequest = leaseFields.extend({ lease_seconds: leaseSeconds, progress: jsonObject.nullish() });
export const failedRequest = leaseFields.extend({
  error: z.string().default(""),
  retry_after_seconds: z.number().min(0).max(86_400).nullish(),
  non_retryable: z.boolean().default(false),
});
/** `dead`: it will not be tried again unless an operator asks. */
export const failedReply = okReply.extend({ status: z.enum(["pending", "dead"]) });

export const claimDeliveriesRequest = claimFields.extend({
  platform: identifier.nullish(),
  kinds: z.array(deliveryKind).min(1).default(["turn"]),
  include_unfinished: z.boolean().default(false),
});
export const claimDeliveriesReply = z.object({ deliveries: z.array(delivery) });
export const deliveryHeartbeatReply = okReply.extend({ delivery });
export const deliveredRequest = leaseFields.extend({ reply: z.unknown().optional() });
