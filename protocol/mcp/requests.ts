// What Bobbin asks of an outside MCP server, whether the API or a tool host does the asking.

const KB = 1024;

export const MCP_LIMITS = {
  fileBytes: 1024 * KB,
  /** In one file. */
  servers: 100,
  methods: 2000,
  listPages: 200,
  listBytes: 8 * 1024 * KB,
  /** To connect to a remote server, and again to list its tools. */
  connectSeconds: 20,
  /** For a command to start, which may mean installing it. */
  startSeconds: 120,
  /** A session that nobody calls is closed after this. */
  idleSeconds: 300,
  /** The idle ones kept: sessions with one remote server on one replica, and processes of one command. */
  sessions: 100,
  processes: 4,
  /** What a harness is shown up front, of one server and of all together. It finds the rest when it needs them. */
  shownMethods: 40,
  shownBytes: 48 * KB,
  allShownMethods: 80,
  allShownBytes: 96 * KB,
  /** Images and other files in one result. */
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
