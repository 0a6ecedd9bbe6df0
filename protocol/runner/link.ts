import { z } from "zod";
import { storedPart } from "../api/content.ts";
import { effort } from "../api/effort.ts";
import { identifier } from "../api/fields.ts";
import { harnessEvent, usage } from "../api/harness-events.ts";
import { LIMITS } from "../api/limits.ts";
import { environmentSpec } from "./environment.ts";

export * from "./link-constants.ts";

export const bootState = z.enum([
  "spawning",
  "trust_required",
  "ready_for_prompt",
  "prompt_accepted",
  "running",
  "blocked",
  "finished",
  "failed",
]);
export type BootState = z.infer<typeof bootState>;

export const bootError = z.object({
  kind: z.enum(["trust_gate", "prompt_delivery", "protocol"]),
  message: z.string().max(4000),
});
export type BootError = z.infer<typeof bootError>;

const attemptRef = z.object({ execution_id: identifier, attempt: z.int32().positive() });
export type AttemptRef = z.infer<typeof attemptRef>;

export const report = z.discriminatedUnion("kind", [
  /** `failed` is for a boot that cannot go on (the clone, the harness's start). A failed turn still ends `finished`. */
  z.object({
    kind: z.literal("boot"),
    state: bootState,
    detail: z.string().max(4000).optional(),
    error: bootError.optional(),
    prompt_attempts: z.int32().nonnegative().optional(),
  }),
  /** From a sandbox that builds a snapshot. Each holds the whole end of the log. */
  z.object({
    kind: z.literal("build"),
    status: z.enum(["building", "built", "failed"]),
    log: z.string().max(LIMITS.buildLogCharacters),
    error: z.string().max(4000).optional(),
    bytes: z.int().nonnegative().optional(),
  }),
  /** The last event of an attempt is its one `turn.done`, with its one `usage` before that. */
  attemptRef.extend({ kind: z.literal("event"), event: harnessEvent }),
  /** The attempt's use so far, for budgets. Readers of the stream do not see it. */
  attemptRef.extend({ kind: z.literal("spend"), usage }),
  /** A command is using the processor, so the harness's silence is no sign of a hang. */
  attemptRef.extend({ kind: z.literal("working") }),
  /** `accepted` promises that this attempt's answer covers the message. Otherwise the API gives it its own turn. */
  attemptRef.extend({ kind: z.literal("steer"), message_id: identifier, accepted: z.boolean() }),
]);
export type Report = z.infer<typeof report>;

export const question = z.discriminatedUnion("kind", [
  /** The conversation before this turn, as text, for a harness that has none to resume. */
  attemptRef.extend({
    kind: z.literal("transcript"),
    /** Only the last few turns that were answered, for when the provider has refused the whole. */
    brief: z.boolean().optional(),
  }),
  /** Asked before any second sending of a prompt. The answer is no once something has gone out. */
  attemptRef.extend({ kind: z.literal("may_resend") }),
]);
export type Question = z.infer<typeof question>;

export const runnerMessage = z.discriminatedUnion("type", [
  /** `reads` is a flag and not a version, so that a replica from before it still takes this runner. */
  z.object({ type: z.literal("hello"), version: z.int(), reads: z.boolean().optional() }),
  /**
   * Reports are numbered from 1 for each sandbox, and `first_seq` is that of `reports[0]`. What an earlier runner left
   * on the volume is sent under that runner's id, before any report of this one.
   */
  z.object({
    type: z.literal("reports"),
    runtime_id: identifier,
    first_seq: z.int().positive(),
    /** Parsed one by one, so that a bad report cannot hold up those after it. */
    reports: z.array(z.unknown()).min(1).max(LIMITS.reportsPerFrame),
  }),
  z.object({ type: z.literal("ask"), id: z.int(), question }),
]);
export type RunnerMessage = z.infer<typeof runnerMessage>;

/** Fixed for the life of a sandbox. */
export const agentSpec = z.object({
  harness: z.string(),
  /** How to start an ACP agent that the operator added. */
  acp_command: z.array(z.string()).nullable(),
  model: z.string().nullable(),
  effort: effort.nullish(),
  /** The harness's own settings, from an overlay. */
  settings: z.record(z.string(), z.unknown()).optional(),
  prompt: z.string(),
  prompt_sha256: z.string(),
  /** `path` is relative to a skills folder, as in `review/SKILL.md`; `data` is base64. */
  skills: z.array(z.object({ path: z.string(), data: z.string(), executable: z.boolean() })),
  repo: z.object({ url: z.string(), branch: z.string() }).nullable(),
  /** Without it, there is only `repo`. */
  environment: environmentSpec.optional(),
  /** The sandbox runs no harness: it makes its home into the environment's snapshot. */
  builds_snapshot: z.boolean().optional(),
  auto_recover: z.boolean(),
  /** 0 waits for ever. */
  credential_wait_seconds: z.number(),
});
export type AgentSpec = z.infer<typeof agentSpec>;

const tokens = z.object({ credential: z.string(), agent_token: z.string(), expires_at: z.string() });

/** What may change while a sandbox lives. */
export const runtimeState = z.object({
  /** Placeholders by variable name. An idle harness is restarted when they change. */
  env: z.record(z.string(), z.string()),
  /** The names of the credentials that have a value. */
  available: z.array(z.string()),
  repo_trusted: z.boolean(),
  /**
   * Only with a repository. Null in the warm pool; once it is set, the proxy has the thread's credentials.
   * `is_confirmed` says that a person has trusted the repository in this thread.
   */
  thread: z.object({ branch: z.string().nullable(), is_confirmed: z.boolean() }).nullish(),
  /** When it rises, the runner starts its harness afresh and leaves `blocked`. */
  restarts: z.number(),
});
export type SandboxState = z.infer<typeof runtimeState>;

export const turn = attemptRef.extend({
  thread_key: z.string(),
  /** Ready for the harness: speakers, the goal and any note of an interruption are already in the text. */
  parts: z.array(storedPart),
  /** The last turn that reached a harness. A saved conversation that has not seen it is out of date. */
  previous_execution_id: z.string().nullable(),
  requester: z.object({ name: z.string(), email: z.string().nullable() }).nullable(),
});
export type Turn = z.infer<typeof turn>;

export const apiMessage = z.discriminatedUnion("type", [
  tokens.extend({
    type: z.literal("welcome"),
    acked_seq: z.number(),
    ca_pem: z.string(),
    agent: agentSpec,
    state: runtimeState,
    /** The attempt that the API believes is running here. The runner abandons any other. */
    attempt: attemptRef.nullable(),
  }),
  tokens.extend({ type: z.literal("tokens") }),
  runtimeState.extend({ type: z.literal("state") }),
  /** Everything up to `seq` is committed. */
  z.object({ type: z.literal("ack"), runtime_id: z.string(), seq: z.number() }),
  /** Sent once the runner has been ready, and the turn before has ended. The runner holds it until it is ready again. */
  turn.extend({ type: z.literal("turn") }),
  attemptRef.extend({ type: z.literal("steer"), message_id: z.string(), parts: z.array(storedPart) }),
  /** Answered with `turn.done`, also for an attempt whose `turn` never arrived. */
  attemptRef.extend({ type: z.literal("interrupt") }),
  /** The attempt is over for the API, which dropped its reports. The runner abandons it. */
  attemptRef.extend({ type: z.literal("stale") }),
  /** A read of the workspace waits to be claimed. See reads.ts. */
  z.object({ type: z.literal("reads") }),
  z.object({ type: z.literal("answer"), id: z.number(), answer: z.union([z.string(), z.boolean()]) }),
]);
export type ApiMessage = z.infer<typeof apiMessage>;
