import type { Origin } from "../../protocol/api/origin.ts";

/** Made under the origin of its run. */
export interface WorkflowToolCall extends Origin {
  tool: string;
  method: string;
  args: unknown;
  /** The thread whose agent started the run, if one did. There is no turn or attempt. */
  threadKey: string | null;

  /** Aborts at the step's time-out, and when the run is cancelled or passes to another replica. */
  signal: AbortSignal;
}

/** A call that may go ahead, and has had no effect yet. */
export interface AdmittedCall {
  isReadOnly: boolean;
  /** Returns the method's own result. */
  run(): Promise<unknown>;
}

/** What `ctx.callTool` needs of the tools. An `ApiError` below 500 is not retried; any other failure may be. */
export interface ToolCaller {
  /** Checks the call and takes it through the gate, where it may wait for a person. */
  admit(call: WorkflowToolCall): Promise<AdmittedCall>;
}
