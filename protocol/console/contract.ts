// What the server and the page agree on. It imports nothing, so it adds nothing to the page's script.

/** Carries the page's half of a session. Another site can neither read that half nor set this header. */
export const SESSION_HEADER = "x-bobbin-session";

/** After the `#` of a link that signs in, it carries the code. */
export const SIGN_IN_PARAMETER = "sign-in";

/** Where an OpenID provider sends the browser back to. */
export const OIDC_CALLBACK_PATH = "/console/oidc/callback";

export const CONSOLE_LIMITS = {
  linkMinutes: 15,
  sessionDays: 7,
  oidcSessionSeconds: 12 * 3600,
  sessionsPerKey: 100,
  rowsPerPage: 50,
  searchCharacters: 256,
  eventsPerPage: 200,
  eventBytesPerPage: 1024 * 1024,
  draftDeltas: 5000,
  turnsPerRequest: 100,
  namesPerRequest: 100,
  filesPerReply: 20,
  pastedCharacters: 30_000,
  messagesPerTurn: 50,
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
