import type { PostMentions } from "../../../protocol/api/deliveries.ts";
import type { CheckpointKind, WaitingOn, WorkflowCheckpoint } from "../../../protocol/api/workflows.ts";
import type { AgentTurnOptions } from "../../../sdk/workflow-context.ts";

/** `value` is JSON: the result, or the error. It is null for `undefined`. */
export interface Result {
  status: "completed" | "failed";
  value: string | null;
}

/** What a wait is for. With no `key` it is for time alone. */
export interface Wait {
  key?: string;
  forMs?: number;
  detail?: Omit<WaitingOn, "type" | "name" | "deadline">;
}

export interface Checkpoint {
  name: string;
  kind: CheckpointKind;
  status: WorkflowCheckpoint["status"];
  value: string | null;
  attempts: number;
  position: number;
  wait?: Wait;
}

export interface Settled {
  /** The waits that are over, earliest first. */
  over: (Result & { name: string })[];
  /** Until the next deadline among the others. */
  nextMs: number | null;
}

/** One pass over a run's handler, from its first line. */
export interface Job {
  runId: string;
  threadKey: string | null;
  input: string;
  checkpoints: Checkpoint[];
  /** The settle time: how long to wait before suspending, once the handler has only waits left. */
  settleMs: number;
}

/**
 * Called if a handler continues after its run was suspended, which means that it was awaiting something other than a
 * step. The run is then resumed with a longer settle time. Otherwise it would stay suspended on a wait that it may no
 * longer need.
 */
export type OnLate = (idleMs: number) => void;

export type PassResult =
  | { status: "completed"; output: string | null }
  | { status: "failed"; error: string }
  /** Nothing is left to do but wait for these checkpoints. */
  | { status: "suspended"; waits: string[] }
  /** It was asked to stop, and any replica may carry on. */
  | { status: "yielded" }
  /** `isAlone`: no other run can have been the cause. */
  | { status: "crashed"; error: string; isAlone: boolean };

/** `look`: a wait may be over. `yield`: finish the steps in progress and start no more. `abort`: the run is not ours. */
export type Nudge = "look" | "yield" | "abort";

export interface ToolRequest {
  tool: string;
  method: string;
  args: unknown;
}

/** All that a handler can do to Bobbin. A call with a `key` has its effect once, however often it is made. */
export interface Host {
  /** Resolves once the checkpoint has committed, and rejects if the lease was lost. */
  record(checkpoint: Checkpoint): Promise<void>;
  settled(names: string[]): Promise<Settled>;
  /** Returns the child's id. */
  startWorkflow(key: string, workflow: string, input: string): Promise<string>;
  startTurn(
    key: string,
    prompt: string,
    options: AgentTurnOptions,
  ): Promise<{ executionId: string; threadKey: string }>;
  /** Resolves once the call may go ahead, which it does on `runCall`. */
  admitCall(request: ToolRequest): Promise<{ callId: number; isReadOnly: boolean }>;
  runCall(callId: number): Promise<unknown>;
  stopCall(callId: number): Promise<void>;
  postToSlack(
    key: string,
    channel: string,
    text: string,
    threadTs: string | null,
    mentions: PostMentions,
  ): Promise<void>;
  log(message: string, fields: Record<string, unknown>): Promise<void>;
}

export interface RunningJob {
  /** Never rejects. */
  ended: Promise<PassResult>;
  nudge(nudge: Nudge): void;
}
