import { z } from "zod";

const count = z.number().int().nonnegative();

/** `input_tokens` leaves out cached tokens. `cost_usd` is null where no price is known. */
export const usage = z.object({
  input_tokens: count,
  output_tokens: count,
  cache_read_input_tokens: count,
  cache_creation_input_tokens: count,
  model: z.string().max(256).nullable(),
  cost_usd: z.number().nonnegative().nullable(),
});
export type Usage = z.infer<typeof usage>;

export const toolKind = z.enum(["shell", "read", "edit", "search", "fetch", "other"]);
export type ToolKind = z.infer<typeof toolKind>;

export const errorClass = z.enum(["auth", "rate_limit", "overload", "crash", "other"]);
export type ErrorClass = z.infer<typeof errorClass>;

/** Why a provider refused, where that is more than its error's class tells. */
export const failureCause = z.enum(["credit_spent", "usage_limit", "unknown_model"]);
export type FailureCause = z.infer<typeof failureCause>;

const toolUse = z.object({
  type: z.literal("tool_use"),
  id: z.string(),
  name: z.string(),
  input: z.unknown(),
  kind: toolKind,
  /** The call in a few plain words, such as the command or the file's path. */
  title: z.string(),
});
export type ToolUse = z.infer<typeof toolUse>;

const turnDone = z.object({
  type: z.literal("turn.done"),
  /** The answer, or what went wrong if `is_error`. */
  result: z.string(),
  agent_thread_id: z.string().max(512).nullable(),
  is_error: z.boolean(),
  error_class: errorClass.optional(),
  interrupted: z.boolean().optional(),
  cause: failureCause.optional(),
  /** When the provider's limit ends, if it said. */
  resets_at: z.iso.datetime().optional(),
  /** With `credit_spent`, the name of the secret whose credit it is. */
  credential: z
    .string()
    .regex(/^\w{1,128}$/)
    .optional(),
});
export type TurnDone = z.infer<typeof turnDone>;

const systemEvent = z.object({
  type: z.literal("system"),
  /** `retry`: a model call or the harness is tried again. `notice`: something that a person should know. */
  subtype: z.enum(["init", "retry", "notice"]),
  message: z.string().optional(),
  /** Set on what should stay in the thread. The API makes it a `notice` event of this kind. */
  kind: z.enum(["question", "agent_message", "provider_wait", "conversation_restarted"]).optional(),
  options: z.array(z.string()).optional(),
  /** How long the turn now waits for the provider. Its deadlines stand still meanwhile. */
  wait_seconds: z.number().nonnegative().optional(),
  /** The output limit ended the last text, perhaps in mid-word, and the next goes straight on. */
  is_cut_off: z.boolean().optional(),
});
export type SystemEvent = z.infer<typeof systemEvent>;

/** What any harness reports, in one vocabulary. */
export const harnessEvent = z.discriminatedUnion("type", [
  z.object({ type: z.literal("text_delta"), text: z.string() }),
  z.object({
    type: z.literal("assistant"),
    message: z.object({
      content: z.array(
        z.discriminatedUnion("type", [z.object({ type: z.literal("text"), text: z.string() }), toolUse]),
      ),
    }),
  }),
  z.object({
    type: z.literal("tool"),
    content: z.array(z.object({ tool_use_id: z.string(), content: z.string(), is_error: z.boolean() })),
  }),
  z.object({ type: z.literal("reasoning"), text: z.string() }),
  z.object({
    type: z.literal("plan"),
    steps: z.array(z.object({ text: z.string(), status: z.enum(["pending", "in_progress", "completed"]) })),
  }),
  z.object({
    type: z.literal("file_change"),
    changes: z.array(z.object({ path: z.string(), kind: z.enum(["add", "update", "delete"]) })),
  }),
  z.object({
    type: z.literal("subagent"),
    subagent_id: z.string(),
    status: z.enum(["started", "working", "completed", "failed"]),
    name: z.string(),
    summary: z.string(),
  }),
  usage.extend({ type: z.literal("usage") }),
  systemEvent,
  z.object({ type: z.literal("error"), error: z.string(), error_class: errorClass.optional() }),
  z.object({ type: z.literal("unknown"), raw: z.unknown() }),
  turnDone,
]);
export type HarnessEvent = z.infer<typeof harnessEvent>;
