import type { ToolMethod } from "../../protocol/api/tools.ts";
import type { SandboxScope } from "../conversations/sandboxes/scope.ts";

export interface ToolCall {
  method: ToolMethod;
  args: unknown;
  /** For whom it is made. */
  scope: SandboxScope;
  signal: AbortSignal;
  /** Given what the tool printed, whether or not the call succeeds. */
  onLog?(text: string): void;
}

/** A tool that can be called, whether built in or from an overlay. Its failures are `ApiError`s. */
export interface Tool {
  name: string;
  description: string;
  methods: ToolMethod[];
  /** The names that it declares. */
  secrets: string[];
  /** Refuses wrong arguments, and does nothing else. */
  check(call: ToolCall): Promise<void>;
  run(call: ToolCall): Promise<unknown>;
}
