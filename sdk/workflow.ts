import type { z } from "zod";
import type { Effort } from "../protocol/api/effort.ts";
import type { WebhookSender } from "../protocol/api/workflows.ts";
import type { Duration, WorkflowContext } from "./workflow-context.ts";

interface WorkflowBasics {
  /** Letters, digits, `_`, `.` and `-`. The default is the file's name. */
  name?: string;
  description?: string;
  /** Lets an agent start it from its sandbox. */
  allowAgents?: boolean;
  /** Five fields, or six with seconds first. */
  cron?: string;
  /** An IANA name, for `cron`. The default is UTC. */
  timezone?: string;
  interval?: Duration;
  /** Lets `POST /hooks/{workflow}` start it, with the body as its input. */
  webhook?: {
    sender: WebhookSender;
    /** The name of the secret that the sender signs with. */
    secret: string;
    /** The kinds of event to take, as the sender names them. The default is all. */
    events?: string[];
  };
}

interface HandlerWorkflow<Schema extends z.ZodType> extends WorkflowBasics {
  /** A start with other input is refused. A scheduled run's input is `{}`. */
  input?: Schema;
  /** Runs again from the top after each wait or crash, so all that it does to the world belongs in steps. */
  run(input: z.output<Schema>, ctx: WorkflowContext): unknown;
}

/** One agent turn, whose answer is posted to Slack. */
interface PromptWorkflow extends WorkflowBasics {
  prompt: string;
  slackChannel: string;
  harness?: string;
  model?: string;
  effort?: Effort;
  persona?: string;
  repo?: string;
  effects?: "auto" | "read_only" | "write";
  environment?: string;
  branch?: string;
}

type AnyInput = z.ZodType<Record<string, unknown>>;
export type WorkflowDefinition<Schema extends z.ZodType = AnyInput> = HandlerWorkflow<Schema> | PromptWorkflow;

/** A workflow file's default export. It is checked when the file loads. */
export function defineWorkflow<Schema extends z.ZodType = AnyInput>(
  definition: WorkflowDefinition<Schema>,
): WorkflowDefinition<Schema> {
  return definition;
}

// A registered symbol, because the engine and an overlay each have their own copy of this file.
const NON_RETRYABLE = Symbol.for("bobbin.nonRetryable");

/** Fails a step at once, whatever its `retry` says. So does one thrown by a tool that the step calls. */
export class NonRetryableError extends Error {
  override name = "NonRetryableError";
  readonly [NON_RETRYABLE] = true;
}

export function isNonRetryable(error: unknown): boolean {
  return typeof error === "object" && error !== null && NON_RETRYABLE in error;
}
