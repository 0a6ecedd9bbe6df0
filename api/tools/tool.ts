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

/** Where a call to a remote MCP server goes. */
export interface Destination {
  host: string;
  path: string;
  /** With any secret in it masked. */
  shownPath: string;
  /** The names of those that go with it. */
  secrets: string[];
}

/** A tool that can be called, whether built in or from an overlay. Its failures are `ApiError`s. */
export interface Tool {
  name: string;
  description: string;
  /** What an outside server says of how to use it. */
  instructions?: string;
  methods: ToolMethod[];
  /** Set for an outside MCP server. */
  outside?: {
    /** Bobbin's name for a method and the server's, given either. */
    namesOf(method: string): { name: string; given: string } | undefined;
    destination(scope: SandboxScope): Promise<Destination | undefined>;
  };
  /** The names that it declares. */
  secrets: string[];
  /** Refuses wrong arguments, and does nothing else. */
  check(call: ToolCall): Promise<void>;
  run(call: ToolCall): Promise<unknown>;
}
