// What Bobbin asks of an outside MCP server, whether the API or a tool host does the asking.

const KB = 1024;

/** @limit MCP */
export const MCP_LIMITS = {
  /** An `mcp.json`. */
  fileBytes: 1024 * KB,
  /** Servers in one file. */
  servers: 100,
  /** A server's methods. */
  methods: 2000,
  /** Pages in its list of methods. */
  listPages: 200,
  /** That list's size. */
  listBytes: 8 * 1024 * KB,
  /** Connecting to a remote server, or listing its methods. */
  connectSeconds: 20,
  /** A command's start, with any install. */
  startSeconds: 120,
  /** How long an unused session stays open. */
  idleSeconds: 300,
  /** Idle sessions kept with one remote server, on one replica. @internal */
  sessions: 100,
  /** Idle processes kept of one command. @internal */
  processes: 4,
  /** One server's methods that the agent sees up front. It can search for the rest. */
  shownMethods: 40,
  /** The size of those methods. */
  shownBytes: 48 * KB,
  /** Methods seen up front, of all servers together. */
  allShownMethods: 80,
  /** The size of all those. */
  allShownBytes: 96 * KB,
  /** Files kept from one result. */
  files: 20,
} as const;

export type McpRequest =
  { ask: "list" } | { ask: "call"; name: string; args: Record<string, unknown>; inputSchema: Record<string, unknown> };

/** The answer to `list`. The tools are as the server gave them. */
export interface McpListing {
  instructions?: string;
  tools: unknown[];
}

/** A command as a tool host starts it. Secrets are placeholders here. */
export interface McpLaunch {
  command: string;
  args: string[];
  env: Record<string, string>;
}
