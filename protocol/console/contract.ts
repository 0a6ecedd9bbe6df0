// What the server and the page agree on. It imports nothing, so it adds nothing to the page's script.

/** Carries the page's half of a session. Another site can neither read that half nor set this header. */
export const SESSION_HEADER = "x-bobbin-session";

/** After the `#` of a link that signs in, it carries the code. */
export const SIGN_IN_PARAMETER = "sign-in";

/** Where an OpenID provider sends the browser back to. */
export const OIDC_CALLBACK_PATH = "/console/oidc/callback";

/** @limit Console */
export const CONSOLE_LIMITS = {
  /** A sign-in link's life. It works once. */
  linkMinutes: 15,
  /** A session. */
  sessionDays: 7,
  /** A session of someone who is not in Slack. */
  oidcSessionSeconds: 12 * 3600,
  /** Sessions of one key or person. The oldest is signed out. */
  sessionsPerKey: 100,
  /** Threads, audit entries or runs on one page. @internal */
  rowsPerPage: 50,
  /** A search for threads. */
  searchCharacters: 256,
  /** The events that a transcript opens with, and that "Show earlier" adds. @internal */
  eventsPerPage: 200,
  /** The size of those events. @internal */
  eventBytesPerPage: 1024 * 1024,
  /** The pieces of unfinished text that a transcript opens with. @internal */
  draftDeltas: 5000,
  /** Turns fetched at once. @internal */
  turnsPerRequest: 100,
  /** Names looked up at once. @internal */
  namesPerRequest: 100,
  /** Files in a reply. */
  filesPerReply: 20,
  /** A paste. A longer one becomes a file. */
  pastedCharacters: 30_000,
  /** Messages shown of one turn. The API has all of them. */
  messagesPerTurn: 50,
  /** Text shown of one message. */
  messageBytes: 32 * 1024,
} as const;

/** Whether an event of this type replaces the text that its turn was streaming. */
export function endsDraft(type: string): boolean {
  return type === "assistant" || type === "execution.state";
}

/** Each is served at /console/<name>. */
export const PAGE_NAMES = [
  "threads",
  "agents",
  "approvals",
  "audit",
  "deliveries",
  "workflows",
  "schedules",
  "memory",
  "connections",
  "usage",
  "environments",
  "tools",
  "secrets",
  "keys",
] as const;
export type PageName = (typeof PAGE_NAMES)[number];
