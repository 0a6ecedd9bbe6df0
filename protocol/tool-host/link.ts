// What a tool host and the API say to each other. It has no schemas, so that a host starts without loading zod.

import type { LinkVersions } from "../link-version.ts";
import type { McpLaunch, McpRequest } from "../mcp/requests.ts";

const KB = 1024;
const MB = 1024 * KB;

/** @limit Tools */
export const TOOL_LIMITS = {
  /** A call, unless it sets `timeout`. */
  defaultTimeoutSeconds: 120,
  /** The longest `timeout`. */
  maxTimeoutSeconds: 3600,
  /** A tool's top-level code, or checking arguments. */
  loadSeconds: 30,
  /** A call's wait for its turn to run. */
  queueSeconds: 120,
  /** Calls of one tool at once. Others wait. */
  callsAtOnce: 8,
  /** A call's JavaScript heap. */
  heapMegabytes: 512,
  /** A tool with its imports. */
  codeBytes: 32 * MB,
  /** A tool's methods. */
  methods: 200,
  // Model APIs take 64, and harnesses add a prefix.
  /** A tool's name and a method's together. */
  nameCharacters: 48,
  /** A description. */
  descriptionCharacters: 4000,
  /** All of a tool's descriptions and schemas. */
  manifestBytes: 1 * MB,
  /** A result, as JSON. */
  resultBytes: 16 * MB,
  // Harnesses cut what is much longer.
  /** A result given to the agent as text. A larger one becomes an attachment. */
  inlineResultBytes: 24 * KB,
  /** The kept start of an error. */
  errorBytes: 8 * KB,
  /** The kept end of what a call prints. */
  logBytes: 16 * KB,
} as const;

/**
 * Each is a POST that any replica can answer and that is safe to repeat. A host enrols, then keeps asking for `work`,
 * naming the jobs that it holds. The answer comes when those differ from the jobs that it should hold.
 */
export const TOOL_HOST_PATHS = {
  enrol: "/internal/tool-host/enrol",
  work: "/internal/tool-host/work",
  code: "/internal/tool-host/code",
  outcome: "/internal/tool-host/outcome",
} as const;

/** Raise `current` when the API may send something that an older host would get wrong. */
export const TOOL_HOST_LINK_VERSIONS: LinkVersions = { oldest: 1, current: 1 };

/** What `bobbin/sdk` becomes in a tool's bundle. The host puts that file beside it. */
export const SDK_FILE = "sdk.mjs";

export interface Enrolment {
  credential: string;
  caPem: string;
}

/** For whom a call is made, and what `secret()` may give it. No real secret is in it. */
export interface CallContext {
  threadKey: string | null;
  requester: string | null;
  placeholders: Record<string, string>;
  settings: Record<string, string>;
}

/** `check` stops after the arguments, so that nobody is asked to approve a call that could not run. */
export type CodeTask = { tool: string } & (
  | { kind: "describe" }
  | { kind: "check" | "run"; method: string; args: unknown; context: CallContext }
);

/** A request to an MCP server that is a command. Those with the same `session` go to one process, which is kept. */
export interface McpTask {
  kind: "mcp";
  tool: string;
  launch: McpLaunch;
  request: McpRequest;
  session: string | null;
  /** For the request, once the server has started. */
  timeoutSeconds: number;
}

export type Task = CodeTask | McpTask;

export interface Job {
  id: string;
  codeId: string;
  task: Task;
  timeoutMs: number;
  /** The call's credential, for the proxy and for attachments. A `describe` or a `check` has none. */
  token: string | null;
}

export interface Work {
  start: Job[];
  drop: string[];
}

export const FAILURE_STATUS = {
  INVALID_ARGUMENTS: 422,
  TOOL_REFUSED: 422,
  TOOL_FAILED: 502,
  TOOL_CRASHED: 502,
  RESULT_TOO_LARGE: 502,
  TOOL_TIMEOUT: 504,
} as const;

/** A result travels as JSON text, so that nothing on the way parses or alters it. */
export type Ending = { json: string } | { failure: keyof typeof FAILURE_STATUS; message: string };

export interface JobOutcome {
  ending: Ending;
  log: string;
}
