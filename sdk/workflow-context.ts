import type { Effort } from "../protocol/api/effort.ts";

/** Text such as `"90s"`, `"5m"`, `"1h30m"` or `"2 days"`, or a number of milliseconds. */
export type Duration = string | number;

export interface RetryPolicy {
  /** How often the step may run in all, the first time included. */
  attempts: number;
  /** The default is `exponential`, which doubles the delay each time. */
  backoff?: "fixed" | "exponential";
  /** Before the second attempt. The default is one second. */
  delay?: Duration;
  /** The cap on a delay. The default is five minutes, or `delay` if that is longer. */
  maxDelay?: Duration;
}

export interface StepOptions {
  /** A number stands for `{ attempts }`. Without it, a step that throws has failed. */
  retry?: number | RetryPolicy;
  /** For each attempt. Past it, the step throws an error whose name is `TimeoutError`. */
  timeout?: Duration;
  /** `write`: a step that is cut off by a crash (`InterruptedError`) or its time-out fails instead of running again. */
  effects?: "read" | "write";
}

export interface StepInfo {
  /** The same each time this step of this run is tried. Give it to services that drop repeats. */
  idempotencyKey: string;
  /** From 1. */
  attempt: number;
  /** Aborts at the time-out, and when the run is cancelled or passes to another replica. */
  signal: AbortSignal;
}

export interface Named {
  /** The checkpoint's name, in place of the default. */
  name?: string;
}

export interface WaitOptions {
  /** Past it, the wait throws an error whose name is `TimeoutError`. */
  timeout?: Duration;
}

export interface EventOptions extends WaitOptions {
  eventType: string;
  correlationId: string;
}

export interface AgentTurnOptions extends Named {
  /** Turns of this run that give the same label share a conversation and a sandbox. Without it, each has its own. */
  conversation?: string;
  /** Runs the turn in a thread that outlives the run. */
  threadKey?: string;
  harness?: string;
  model?: string;
  effort?: Effort;
  persona?: string;
  repo?: string;
  environment?: string;
  branch?: string;
  effects?: "auto" | "read_only" | "write";
  /** As in `POST /agent/execute`. */
  delivery?: { platform: string; [field: string]: unknown };
}

export interface AgentTurnResult {
  resultText: string;
  executionId: string;
  threadKey: string;
}

export interface StartedWorkflow {
  runId: string;
}

/** Each method but `log` is a checkpoint: once it has finished, a replay gets its result from Postgres. */
export interface WorkflowContext {
  readonly runId: string;
  /** The thread whose agent started this run, if one did. */
  readonly threadKey: string | null;

  /**
   * Runs `work` at least once and records it once. The result comes back as JSON would bring it, and an error with its
   * `name`, `message` and `code`. A repeated name becomes `name#2`.
   *
   * `work` may make `ctx` calls. They are named `step/inner`, and `step@2/inner` on the second attempt, so a retry makes
   * them again. A wait among them keeps the run in its worker.
   */
  step<Result>(name: string, work: (step: StepInfo) => Result, options?: StepOptions): Promise<Awaited<Result>>;

  sleep(name: string, duration: Duration): Promise<void>;
  sleepUntil(name: string, time: Date | string | number): Promise<void>;
  /** Returns the event's payload, even if it was sent before the wait began. The first for a type and id wins. */
  waitForEvent<Payload = Record<string, unknown>>(name: string, options: EventOptions): Promise<Payload>;

  /** The child may outlive this run, unless this run is cancelled. */
  startWorkflow(workflow: string, input?: object, options?: Named): Promise<StartedWorkflow>;
  /** Returns that run's output, and throws a `WorkflowError` if it failed or was cancelled. */
  waitForWorkflow<Output = unknown>(run: StartedWorkflow | string, options?: Named & WaitOptions): Promise<Output>;
  /** Starts a run and waits for it. A time-out leaves it running. */
  runWorkflow<Output = unknown>(workflow: string, input?: object, options?: Named & WaitOptions): Promise<Output>;

  /** If the turn fails or is cancelled, throws an `AgentTurnError` whose `code` is the turn's `terminal_reason`. */
  agentTurn(prompt: string, options?: AgentTurnOptions): Promise<AgentTurnResult>;
  /** A method that is not `readOnly` is called with `effects: "write"` unless the options say otherwise. */
  callTool<Result = unknown>(
    tool: string,
    method: string,
    args?: object,
    options?: Named & StepOptions,
  ): Promise<Result>;
  /**
   * Queues Markdown for a channel, once. It notifies the people that it mentions. With `mentions: true` it notifies user
   * groups too, and with `false` only people in the thread.
   */
  postToSlack(
    channel: string,
    text: string,
    options?: Named & { threadTs?: string; mentions?: boolean },
  ): Promise<void>;

  /** Writes to Bobbin's log, except during a replay. */
  log(message: string, fields?: Record<string, unknown>): void;
}
