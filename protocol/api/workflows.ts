import { z } from "zod";
import { identifier, jsonObject, okReply, queryInteger, timestamp } from "./fields.ts";

const MB = 1024 * 1024;

/** @limit Workflows */
export const WORKFLOW_LIMITS = {
  /** A step's result, a child's input or a run's output, as JSON. */
  valueBytes: 4 * MB,
  /** A run's steps and waits. */
  checkpointsPerRun: 50_000,
  // Each replay reads them.
  /** All of a run's results. */
  checkpointBytesPerRun: 64 * MB,
  /** The kept start of an error. */
  errorBytes: 8192,
  /** Nesting of runs that start runs. */
  childDepth: 20,
  /** A step's attempts. */
  stepAttempts: 1000,
  /** A duration. */
  durationDays: 3650,
  /** A person's schedules. */
  schedulesPerOwner: 20,
  /** The shortest interval of a person's schedule. */
  scheduleGapMinutes: 5,
  /** Such a schedule's prompt. */
  schedulePromptCharacters: 10_000,
  /** A webhook's body. */
  hookBytes: 2 * MB,
  /** Webhooks a minute, for each workflow on each replica. */
  hooksPerMinute: 120,
  /** The part of a webhook's body that a prompt quotes. */
  quotedHookBytes: 100 * 1024,
} as const;

export const WEBHOOK_SENDERS = ["github", "gitlab", "sentry", "linear", "pagerduty", "grafana", "standard"] as const;
export type WebhookSender = (typeof WEBHOOK_SENDERS)[number];

export const workflowName = z.string().regex(/^[\w.-]{1,128}$/, "must be 1 to 128 letters, digits, _, . or -");

const FINAL_STATUSES = ["completed", "failed_permanent", "cancelled"] as const;
export const runStatus = z.enum(["queued", "running", "sleeping", "waiting", ...FINAL_STATUSES]);
export type RunStatus = z.infer<typeof runStatus>;

export function isFinalRun(status: RunStatus): boolean {
  return FINAL_STATUSES.some((final) => final === status);
}

export const checkpointKind = z.enum(["step", "sleep", "event", "workflow", "agent_turn"]);
export type CheckpointKind = z.infer<typeof checkpointKind>;

/** The type `step` is the pause before a retry. */
export const waitingOn = z.object({
  type: checkpointKind,
  name: z.string(),
  deadline: timestamp.nullable(),
  event_type: z.string().optional(),
  correlation_id: z.string().optional(),
  run_id: z.string().optional(),
  execution_id: z.string().optional(),
  thread_key: z.string().optional(),
});
export type WaitingOn = z.infer<typeof waitingOn>;

export const workflowRun = okReply.extend({
  run_id: z.string(),
  trace_id: z.string(),
  workflow_name: z.string(),
  workflow_version: z.string(),
  parent_run_id: z.string().nullable(),
  trigger_key: z.string().nullable(),
  schedule_id: z.string().nullable(),
  /** Set when an agent started it. */
  thread_key: z.string().nullable(),
  status: runStatus,
  input_json: z.unknown(),
  output_json: z.unknown(),
  error_text: z.string().nullable(),
  /** The earliest of its open waits. */
  waiting_on: waitingOn.nullable(),
  created_at: timestamp,
  started_at: timestamp.nullable(),
  completed_at: timestamp.nullable(),
});
export type WorkflowRun = z.infer<typeof workflowRun>;

/** `eager_start` is accepted and unused: every run starts at once if there is room. */
export const startRunRequest = z.object({
  workflow_name: identifier,
  input: jsonObject.nullish(),
  trigger_key: identifier.nullish(),
  eager_start: z.boolean().nullish(),
});
export const startRunReply = workflowRun.extend({ idempotent: z.boolean() });

export const pageQuery = z.object({
  cursor: z.coerce.number().int().min(0).optional(),
  limit: queryInteger(50, 1, 200),
});
export const runsQuery = pageQuery.extend({
  workflow_name: identifier.optional(),
  status: runStatus.optional(),
  thread_key: z.string().optional(),
  parent_run_id: identifier.optional(),
});
const page = z.object({ cursor: z.string().nullable(), has_more: z.boolean() });

/** Newest first. Inputs and outputs can be large, so a list leaves them out. */
export const runsReply = page.extend({ items: z.array(workflowRun.omit({ input_json: true, output_json: true })) });
export type RunsReply = z.infer<typeof runsReply>;

export const workflowCheckpoint = z.object({
  checkpoint_name: z.string(),
  step_kind: checkpointKind,
  status: z.enum(["started", "waiting", "completed", "failed"]),
  /** The step's result. */
  state: z.unknown(),
  error_text: z.string().nullable(),
  attempts: z.number(),
  waiting_on: waitingOn.nullable(),
  created_at: timestamp,
  updated_at: timestamp,
});
export type WorkflowCheckpoint = z.infer<typeof workflowCheckpoint>;
export const checkpointsQuery = pageQuery.extend({ limit: queryInteger(1000, 1, 10_000) });
export const checkpointsReply = page.extend({ items: z.array(workflowCheckpoint) });
export type CheckpointsReply = z.infer<typeof checkpointsReply>;

export const eventRequest = z.object({
  event_type: identifier,
  correlation_id: identifier,
  payload: z.unknown().optional(),
});
export const eventReply = okReply.extend({ runs_woken: z.number() });

export const workflowSchedule = z.object({
  schedule_id: z.string(),
  workflow_name: z.string(),
  cron: z.string().nullable(),
  timezone: z.string().nullable(),
  interval_seconds: z.number().nullable(),
  /** Null for the schedule of a workflow's file. */
  owner: z.string().nullable(),
  prompt: z.string().nullable(),
  /** Where a person's schedule was made, and posts. */
  channel: z.string().nullable(),
  slack_channel: z.string().nullable(),
  /** Why its ticks are skipped: its owner could not ask for a turn there now. */
  barred: z.string().nullable(),
  next_run_at: timestamp,
  last_run_id: z.string().nullable(),
  created_at: timestamp,
});
export type WorkflowSchedule = z.infer<typeof workflowSchedule>;
export const schedulesReply = z.object({ items: z.array(workflowSchedule) });

export const workflowsReply = z.object({
  items: z.array(
    z.object({
      workflow_name: z.string(),
      workflow_version: z.string(),
      description: z.string().nullable(),
      /** Null for one that is built in. */
      path: z.string().nullable(),
      allow_agents: z.boolean(),
      input_schema: jsonObject.nullable(),
      schedule: workflowSchedule.nullable(),
    }),
  ),
  /** The files that did not load. */
  errors: z.array(z.object({ name: z.string(), path: z.string(), error: z.string() })),
});
export type WorkflowsReply = z.infer<typeof workflowsReply>;

/** `run_id` is null for an event that the workflow does not take. */
export const hookReply = okReply.extend({ run_id: z.string().nullable(), idempotent: z.boolean() });
