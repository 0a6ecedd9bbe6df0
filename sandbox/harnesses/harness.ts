import type { Effort } from "../../protocol/api/effort.ts";
import type { ErrorClass, FailureCause, HarnessEvent, Usage } from "../../protocol/api/harness-events.ts";
import type { Answer } from "./answer.ts";

export interface HarnessOptions {
  /** The program and its first arguments. */
  command: string[];
  home: string;
  cwd: string;
  /** The harness's whole environment: proxy, CA and placeholders. A wrapper adds only its own switches. */
  env: Record<string, string>;
  /** The credential to use, from `checkCredentials`. Its placeholder is in `env` under this name. */
  credential: string | null;
  model: string | null;
  effort?: Effort | null;
  /** The harness's own settings, from an overlay. They win over those of its wrapper. */
  settings?: Record<string, unknown>;
  /** Added to the harness's own system prompt, without a file in the workspace. */
  prompt: string;
  /** Bobbin's tools: an MCP server over streamable HTTP, on loopback and with no login. It may answer 404. */
  mcp: { url: string } | null;
  /** The saved conversation to carry on. If that fails, the wrapper starts a new one and says so by `resumed`. */
  resumeId: string | null;
  /** Aborted if the runner gives up on the start. */
  signal?: AbortSignal;
  log(message: string): void;
}

export interface Prompt {
  /** Already names the path of each attached file. */
  text: string;
  /** Also sent natively, where the harness can take them. */
  images: { mimeType: string; base64: string }[];
}

export type SinkEvent = Exclude<HarnessEvent, { type: "turn.done" | "usage" }>;

export interface TurnSink {
  /** The harness has taken the prompt. Without this, the runner restarts the harness and sends the prompt again. */
  accepted(): void;
  event(event: SinkEvent): void;
  /** This turn's total so far. Each call replaces the one before. */
  usage(usage: Usage): void;
  /** What the agent has said so far, if this prompt carries on from an earlier one. */
  answer?: Answer;
  /** Must be asked before sending the prompt a second time. */
  mayResend(): Promise<boolean>;
}

export interface Failure {
  status: "failed";
  errorClass: ErrorClass;
  text: string;
  cause?: FailureCause;
  /** When the provider's limit ends. */
  resetsAt?: string;
}

/** `isCutOff`: the model's output limit ended the answer. */
export type TurnOutcome = { status: "completed" | "interrupted"; text: string; isCutOff?: boolean } | Failure;

/** A harness's process, ready for a prompt. It runs one turn at a time. */
export interface Harness {
  readonly resumed: boolean;
  /** What `resumeId` takes. It may be null until a turn has begun. */
  readonly conversationId: string | null;
  /** Resolves when the process has gone for good, with a sentence on why. */
  readonly exited: Promise<string>;
  /** Never rejects: a process that dies gives a `crash` outcome, with its exit code and likely cause. */
  runTurn(prompt: Prompt, sink: TurnSink): Promise<TurnOutcome>;
  /** True promises that the running turn does not end until this prompt is answered too. */
  steer(prompt: Prompt): Promise<boolean>;
  /** Ends the running turn and kills its commands. The process stays usable. */
  interrupt(): Promise<void>;
  /** Back-pressure: stops and resumes reading the harness's output. */
  setPaused(paused: boolean): void;
  /** Kills the process and its children. */
  stop(): Promise<void>;
}

export interface HarnessWrapper {
  /** Where the harness looks for skills, relative to its home. */
  skillsFolder: string;
  /** Resolves on the harness's own ready signal. Rejects, with the cause, if it cannot start. */
  start(options: HarnessOptions): Promise<Harness>;
}
