import { z } from "zod";
import { base64Data, fileName, inputParts, mimeType, storedPart } from "./content.ts";
import { effort } from "./effort.ts";
import { executionStatus, goalStatus, outsideWrite, terminalReason, waiting } from "./events.ts";
import {
  fitsMetadata,
  identifier,
  jsonObject,
  METADATA_TOO_LARGE,
  metadata,
  okReply,
  textUpTo,
  threadKey,
  timestamp,
} from "./fields.ts";
import { usage } from "./harness-events.ts";
import { LIMITS } from "./limits.ts";
import { givenOrigin, origin } from "./origin.ts";
import { branchName } from "./repo-address.ts";

const generation = z.int32().positive();
const idempotentReply = okReply.extend({ idempotent: z.boolean() });

/** Where an answer goes. Only `platform` means anything to the API. */
export const deliveryTarget = z
  .looseObject({ platform: identifier, channel: identifier.nullish(), thread_ts: identifier.nullish() })
  .refine(fitsMetadata, METADATA_TOO_LARGE);
export type DeliveryTarget = z.infer<typeof deliveryTarget>;

export const selectors = z.object({
  harness: identifier.nullish(),
  engine: identifier.nullish().describe("Another name for harness."),
  model: identifier.regex(/^\w[\w.:/@[\]+=-]*$/, "must be a model's name, with no spaces").nullish(),
  effort: effort.nullish(),
  persona_id: identifier.nullish(),
  repo: z.string().min(1).max(1024).nullish(),
  environment: identifier.nullish(),
  branch: branchName.nullish(),
  agents_md_override: textUpTo(LIMITS.promptOverrideBytes)
    .nullish()
    .describe(
      "Instructions that follow those of the overlays and the persona. In a channel, only for a frontend or admin key.",
    ),
});
export type Selectors = z.infer<typeof selectors>;

/** With no selector, the thread keeps its present agent. The reply does not wait for the sandbox. */
export const spawnRequest = selectors.extend({
  thread_key: threadKey,
  spawn_id: identifier.nullish(),
  origin: givenOrigin.nullish(),
  replace: z
    .boolean()
    .default(false)
    .describe(
      "Releases an agent that differs from the one asked for, instead of a 409. Accepted turns finish first, and a goal carries on.",
    ),
});

export const assignment = z.object({
  thread_key: z.string(),
  runtime_id: z.string(),
  assignment_generation: generation,
  harness: z.string(),
  model: z.string().nullable(),
  /** Absent if none was chosen. */
  effort: effort.optional(),
  persona_id: z.string().nullable(),
  repo: z.string().nullable(),
  environment: z.string().optional(),
  /** As it was asked for. For a pull request it is the ref, such as `refs/pull/7/head`. */
  branch: z.string().optional(),
  prompt_ref: z.string(),
  effective_agents_md_sha256: z.string().describe("The hash of all that Bobbin adds to the harness's own prompt."),
});
export const spawnReply = idempotentReply.extend(assignment.shape);

const role = z.enum(["user", "assistant", "system"]);

/** `metadata.user_name`, if given, is how the agent is told who spoke. */
export const messageRequest = z
  .object({
    thread_key: threadKey,
    assignment_generation: generation,
    message_id: identifier.nullish(),
    user_id: identifier.nullish(),
    metadata: metadata.nullish(),
    role: role.default("user"),
    parts: inputParts.nullish(),
    event: z
      .object({
        type: z.string().optional(),
        message: z.object({
          role: role.default("user"),
          content: z.preprocess((text) => (typeof text === "string" ? [{ type: "text", text }] : text), inputParts),
        }),
      })
      .nullish(),
  })
  .refine((body) => !body.parts !== !body.event, { path: ["parts"], error: "give either parts or event" });
export const messageReply = idempotentReply.extend({ message_id: z.string(), attachment_ids: z.array(z.string()) });

export const effects = z
  .enum(["auto", "read_only", "write"])
  .describe(
    "If its sandbox is lost, an auto turn runs again unless it has written outside. A read_only turn has its writes refused. A write turn never runs again.",
  );
export type Effects = z.infer<typeof effects>;

/** `metadata.user_name` and `metadata.user_email` name the requester, who is credited in commits. */
export const executeRequest = selectors
  .extend({
    thread_key: threadKey,
    assignment_generation: generation.nullish(),
    execute_id: identifier.nullish(),
    user_id: identifier.nullish(),
    metadata: metadata.nullish(),
    delivery: deliveryTarget.nullish(),
    origin: givenOrigin.nullish(),
    effects: effects.default("auto"),
    message: textUpTo(LIMITS.messageTextBytes).regex(/\S/, "must not be blank").nullish(),
  })
  .refine((body) => body.assignment_generation || body.message, {
    path: ["assignment_generation"],
    error: "give assignment_generation, or message for a one-shot turn",
  });
export const executeReply = idempotentReply.extend({
  execution_id: z.string(),
  execute_id: z.string(),
  thread_key: z.string(),
  assignment_generation: generation,
  status: executionStatus,
  trace_id: z.string(),
  /** Set when the message began with `/goal`. */
  goal_id: z.string().optional(),
});

export const releaseRequest = z.object({
  release_id: identifier.nullish(),
  cancel_inflight: z.boolean().default(false).describe("Cancels accepted turns, which otherwise finish first."),
  stop_runtime: z.boolean().default(true),
  purge: z
    .boolean()
    .default(false)
    .describe(
      "Deletes what was said and stored in the thread. A delivery that is still due goes out with a note in place of its answer.",
    ),
});
export const releaseReply = idempotentReply.extend({
  thread_key: z.string(),
  released: z.boolean(),
  reason: z.literal("no_active_assignment").optional(),
});

/** Turns that were already accepted finish in the old conversation. */
export const resetRequest = z.object({ reset_id: identifier.nullish() });
export const resetReply = idempotentReply.extend({ thread_key: z.string() });

export const resumeReply = okReply.extend({ execution_id: z.string(), resume_at: timestamp });

export const execution = z.object({
  execution_id: z.string(),
  trace_id: z.string(),
  thread_key: z.string(),
  assignment_generation: generation,
  execute_id: z.string(),
  user_id: z.string().nullable(),
  goal_id: z.string().nullable(),
  origin,
  effects,
  status: executionStatus,
  waiting: waiting.nullable(),
  attempts: z.number(),
  terminal_reason: terminalReason.nullable(),
  result_text: z.string().nullable(),
  error_text: z.string().nullable(),
  outside_writes: z.array(outsideWrite),
  agent_thread_id: z.string().nullable(),
  usage: usage.nullable(),
  metadata: jsonObject,
  created_at: timestamp,
  started_at: timestamp.nullable(),
  completed_at: timestamp.nullable(),
});
export type Execution = z.infer<typeof execution>;
export const executionsReply = z.object({
  executions: z.array(execution),
  cursor: z.string().nullable(),
  has_more: z.boolean(),
});

export const cancelReply = okReply.extend({
  execution_id: z.string(),
  thread_key: z.string(),
  status: executionStatus,
});

/** A steer that comes too late becomes a turn of its own, with `delivery`, or else the steered turn's. */
export const steerRequest = z.object({
  content_blocks: inputParts,
  message_id: identifier.nullish(),
  user_id: identifier.nullish(),
  metadata: metadata.nullish(),
  delivery: deliveryTarget.nullish(),
  origin: givenOrigin.nullish(),
});
export const steerReply = idempotentReply.extend({
  execution_id: z.string(),
  thread_key: z.string(),
  message_id: z.string(),
  status: z.enum(["steered", "queued"]),
});

export const threadStatus = z.object({
  /** Its page is `/console/t/{id}`. Knowing the id grants nothing. */
  id: z.string().optional(),
  thread_key: z.string(),
  /** `busy` while any turn is unfinished; `suspended` when an active thread has no sandbox. */
  status: z.enum(["busy", "idle", "suspended", "released"]),
  harness: z.string().nullable(),
  pending_messages: z.number(),
  active_assignment: assignment.nullable(),
  /** The start of the first message. */
  title: z.string().nullable(),
  created_at: timestamp,
  updated_at: timestamp,
});
export type ThreadStatus = z.infer<typeof threadStatus>;
export const threadsReply = z.object({
  threads: z.array(threadStatus),
  cursor: z.string().nullable(),
  has_more: z.boolean(),
});

export const message = z.object({
  id: z.string(),
  role,
  parts: z.array(storedPart),
  user_id: z.string().nullable(),
  execution_id: z.string().nullable(),
  metadata: jsonObject,
  created_at: timestamp,
});
export type Message = z.infer<typeof message>;
export const messagesReply = z.object({
  messages: z.array(message),
  cursor: z.string().nullable(),
  has_more: z.boolean(),
});

/** A file that the agent uploads is shared with the thread unless `share` is false. */
export const uploadRequest = z.object({
  thread_key: threadKey,
  name: fileName,
  mime_type: mimeType,
  data: base64Data,
  share: z.boolean().optional(),
});
export const attachment = z.object({
  id: z.string(),
  name: z.string(),
  mime_type: z.string(),
  size: z.number(),
  download_url: z.string(),
  created_at: timestamp,
});
export type Attachment = z.infer<typeof attachment>;
export const attachmentsReply = z.object({ attachments: z.array(attachment) });

/** `request_id` is an idempotency key. A new goal stops the one before it. */
export const goalRequest = z.object({
  objective: z.string().trim().min(1).max(LIMITS.objectiveCharacters),
  max_turns: z.int().min(1).max(LIMITS.goalTurns).default(10),
  request_id: identifier.nullish(),
  user_id: identifier.nullish(),
  metadata: metadata.nullish(),
  delivery: deliveryTarget.nullish(),
  origin: givenOrigin.nullish(),
});
export const goalReport = z.object({
  status: z.enum(["met", "blocked"]),
  summary: z.string().max(LIMITS.objectiveCharacters).default(""),
});
export const goal = z.object({
  goal_id: z.string(),
  thread_key: z.string(),
  objective: z.string(),
  status: goalStatus,
  turns: z.number(),
  max_turns: z.number(),
  summary: z.string().nullable(),
  user_id: z.string().nullable(),
  created_at: timestamp,
});
export type Goal = z.infer<typeof goal>;
export const goalsReply = z.object({ goals: z.array(goal) });

export const catalogReply = z.object({
  default_harness: z.string(),
  harnesses: z.array(z.string()),
  personas: z.array(z.object({ id: z.string(), description: z.string().nullable() })),
});
export type Catalog = z.infer<typeof catalogReply>;
