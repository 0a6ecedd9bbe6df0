import { z } from "zod";
import type { FailureCause, HarnessEvent, SystemEvent } from "./harness-events.ts";

export const FINAL_STATUSES = ["completed", "failed_permanent", "cancelled"] as const;
export const executionStatus = z.enum(["queued", "running", "retry_wait", "cancel_requested", ...FINAL_STATUSES]);
export type ExecutionStatus = z.infer<typeof executionStatus>;
export type FinalStatus = (typeof FINAL_STATUSES)[number];

export function isFinal(status: string): status is FinalStatus {
  return (FINAL_STATUSES as readonly string[]).includes(status);
}

export const terminalReason = z
  .enum([
    "completed",
    "cancelled",
    "released",
    "harness_error",
    "harness_crashed",
    "auth_failed",
    "rate_limited",
    "model_overloaded",
    "sandbox_lost",
    "sandbox_lost_after_write",
    "sandbox_start_failed",
    "prompt_not_accepted",
    "credentials_missing",
    "silence_deadline_exceeded",
    "hard_deadline_exceeded",
    "budget_exceeded",
  ])
  .describe(
    "How a turn ended. auth_failed, rate_limited (also for spent credit) and model_overloaded: the model's provider refused. " +
      "harness_error, harness_crashed and prompt_not_accepted: the agent's own program failed. " +
      "sandbox_start_failed and credentials_missing: it never began. " +
      "sandbox_lost and sandbox_lost_after_write: it could not be run again, and outside_writes lists what went out.",
  );
export type TerminalReason = z.infer<typeof terminalReason>;

/** Why a queued turn has not started. `message` says so in plain words, with what to do about it. */
export const waiting = z.object({
  reason: z.enum(["credentials", "trust", "capacity", "blocked"]),
  message: z.string(),
  runtime_id: z.string(),
  missing: z.array(z.string()).optional(),
  repo: z.string().optional(),
});
export type Waiting = z.infer<typeof waiting>;

/** A request or tool call that the gate let out. For a tool, `host` is the tool and `path` its method. */
export const outsideWrite = z.object({ method: z.string(), host: z.string(), path: z.string() });
export type OutsideWrite = z.infer<typeof outsideWrite>;

export const goalStatus = z.enum(["active", "met", "blocked", "exhausted", "stopped"]);
export type GoalStatus = z.infer<typeof goalStatus>;

export interface ExecutionStateEvent {
  type: "execution.state";
  execution_id: string;
  thread_key: string;
  status: ExecutionStatus;
  /** From 1 once the turn runs. When it rises, what earlier attempts streamed is void. */
  attempt: number;
  /** Set on the turns that a goal started. */
  goal_id?: string;
  waiting?: Waiting;
  terminal_reason?: TerminalReason;
  result_text?: string;
  error_text?: string | null;
  outside_writes?: OutsideWrite[];
  cause?: FailureCause;
  /** When the provider's limit that ended the turn resets. */
  resets_at?: string;
}

export interface GoalStateEvent {
  type: "goal.state";
  execution_id: string | null;
  goal_id: string;
  status: GoalStatus;
  objective: string;
  turns: number;
  max_turns: number;
  /** The agent's report, or why the goal stopped. */
  summary: string | null;
}

export interface ApprovalStateEvent {
  type: "approval.state";
  execution_id: string | null;
  approval_id: string;
  status: "pending" | "approved" | "denied" | "expired";
  method: string;
  host: string;
  path: string;
  /** The start of the body, with no secret in it. */
  preview: string;
  requester: string | null;
  approvers: string[];
  decided_by: string | null;
  expires_at: string;
  /** What will happen, in words. */
  summary?: string | null;
  /** Whether a post of its own shows it; see `postPayload`. */
  has_card?: boolean;
}

/** The agent shared a file. */
export interface AttachmentEvent {
  type: "attachment.shared";
  execution_id: string | null;
  attachment_id: string;
  name: string;
  mime_type: string;
  size: number;
}

export type FilesNotice = "files_expired" | "files_lost";

export interface NoticeEvent {
  type: "notice";
  execution_id: string | null;
  kind: FilesNotice | "conversation_reset" | NonNullable<SystemEvent["kind"]>;
  /** All of it, in Markdown. For a question, that includes the options. */
  message: string;
  /** A question's parts, for a front end that shows buttons. */
  question?: string;
  options?: string[];
}

export type EventBody =
  | { event: "execution_state"; data: ExecutionStateEvent }
  | { event: "harness_event"; data: HarnessEvent & { execution_id: string } }
  | { event: "goal_state"; data: GoalStateEvent }
  | { event: "approval_state"; data: ApprovalStateEvent }
  | { event: "attachment"; data: AttachmentEvent }
  | { event: "notice"; data: NoticeEvent };

/** One frame of a thread's stream. Readers must skip kinds that they do not know. */
export type ThreadEvent = EventBody & { id: number };
