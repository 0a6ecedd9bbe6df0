import type { ModelBody } from "./conversation.ts";

/** What a script sees of one call to the model. */
export interface ScriptInput {
  /** The newest user text, if it came after the model last spoke. Otherwise empty. */
  text: string;
  /** The newest user text, however many tool calls ago it came. */
  prompt: string;
  /** The tool result that the model has not answered yet. */
  result: string | undefined;
  /** Every tool result since `prompt`, oldest first. Its length tells a script which step it is on. */
  results: string[];
  /** The names of the tools on offer. */
  tools: string[];
  body: ModelBody;
  /** Aborts when the caller hangs up. */
  signal: AbortSignal;
}

/** The model thinks, then speaks, then calls a tool. Each part is optional. */
export interface Reply {
  reasoning?: string;
  text?: string;
  /** Text as separate deltas. An async iterable can hold a reply midway. */
  chunks?: Iterable<string> | AsyncIterable<string>;
  /** Milliseconds between deltas. */
  gap?: number;
  /** Runs a command with whichever shell tool the harness offers. */
  shell?: string;
  /** Calls the offered tool whose name ends in `name`. With `shell`, `args` alone adds arguments to that call. */
  tool?: string;
  args?: Record<string, unknown>;
  /** In place of `args`, the input of a freeform tool such as Codex's `exec`. */
  source?: string;
  /** Fails with this HTTP status instead, and `text` as the error's message. */
  status?: number;
  /** With `status`, more fields of the error, such as its `code`. */
  error?: Record<string, unknown>;
  /** Fails as the real service of this protocol does, for this reason. */
  fails?: "overload" | "rate_limit" | "usage_limit" | "credit" | "model" | "context" | "content";
  /** With `fails`, when the caller may try again. */
  seconds?: number;
  /** How the reply ends early: at the output limit, with the model declining, or with the connection dropped. */
  stops?: "max_tokens" | "refusal" | "dropped";
  /** Marks the text as talk along the way, which only Responses can. */
  isCommentary?: boolean;
  /** Extra response headers, such as `retry-after-ms`. */
  headers?: Record<string, string>;
}

/** Returning nothing leaves the call to the keywords. A promise holds the reply until it settles. */
export type Script = (input: ScriptInput) => Reply | undefined | Promise<Reply | undefined>;
