// What the vault, the proxy and a sandbox agree on. It imports nothing, so it costs a starting process nothing.

/** Lower case, with no brackets or final dot. */
export function normaliseHost(host: string): string {
  return host
    .toLowerCase()
    .replace(/^\[(.*)]$/, "$1")
    .replace(/\.$/, "");
}

/** A pattern is `*`, an exact host, or `*.example.com`: every name under it, but not `example.com` itself. */
export function matchesHost(patterns: readonly string[], host: string): boolean {
  const name = normaliseHost(host);
  return patterns.map(normaliseHost).some((pattern) => {
    if (pattern === "*") return true;
    if (!pattern.startsWith("*.")) return pattern === name;
    return name.length >= pattern.length && name.endsWith(pattern.slice(1));
  });
}

/** Stands for the account of a Codex login, in the header `chatgpt-account-id`. */
export const CODEX_ACCOUNT_PLACEHOLDER = "bobbin-codex-account-placeholder";

/** Harnesses tell one kind of credential from another by how it starts. */
const PREFIXES: Record<string, string> = {
  ANTHROPIC_API_KEY: "sk-ant-api03-",
  CLAUDE_CODE_OAUTH_TOKEN: "sk-ant-oat01-",
  OPENAI_API_KEY: "sk-",
};

/** What a sandbox holds in place of a value. It needs no escaping anywhere, and none contains another. */
export function placeholderFor(name: string): string {
  const mark = `bobbin-${name}-placeholder`;
  if (name === "CODEX_LOGIN") return codexToken(mark);
  return (Object.hasOwn(PREFIXES, name) ? PREFIXES[name] : "") + mark;
}

/** Codex reads its token's claims. This one expires in 2100, so Codex never tries to refresh it. */
function codexToken(mark: string): string {
  const auth = { chatgpt_account_id: CODEX_ACCOUNT_PLACEHOLDER, chatgpt_plan_type: "pro" };
  const parts = [{ alg: "none", typ: "JWT" }, { exp: 4_102_444_800, "https://api.openai.com/auth": auth }, mark];
  return parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
}

/** The sandbox's loopback port that the runner joins to the proxy for Postgres clients. */
export const LOCAL_POSTGRES_PORT = 15_432;

/** The user name tells the proxy which secret is meant. The real user and database come from its value. */
export function localDsn(name: string, password = placeholderFor(name)): string {
  return `postgresql://${name}:${password}@127.0.0.1:${LOCAL_POSTGRES_PORT}/${name}?sslmode=disable`;
}

interface Bound {
  name: string;
  hosts: string[];
}

interface Resolved extends Bound {
  /** Real values that must be masked if an upstream echoes them. */
  mask: string[];
  /** Epoch milliseconds after which the proxy asks again before using it. Null: good until the API says otherwise. */
  refreshAt: number | null;
  /** When it stops working. A proxy that cannot reach the API may use it until then. */
  expiresAt: number | null;
  /** It is the requester's own, and they can be asked for another. So the API is told at once of a 401. */
  isPersonal?: boolean;
}

export interface ReplaceSecret extends Resolved {
  kind: "replace";
  placeholder: string;
  value: string;
  /** Lower case. In `authorization`, also inside Basic credentials. */
  matchHeaders: string[];
  matchPath: boolean;
  matchQuery: boolean;
}

/** Also what `oauth_token` and `gcp_auth` become. `value` is already formatted, and replaces what the client sent. */
export interface InjectSecret extends Resolved {
  kind: "inject";
  into: "header" | "query";
  field: string;
  value: string;
}

export const SIGNING_FIELDS = ["timestamp", "method", "pathWithQuery", "body", "signature"] as const;
/** Credentials are already filled in as text. */
export type SigningTemplate = (string | { field: (typeof SIGNING_FIELDS)[number] })[];

export interface HmacSecret extends Resolved {
  kind: "hmac_sign";
  algorithm: "sha1" | "sha256" | "sha512";
  keyBase64: string;
  outputEncoding: "base64" | "hex";
  timestampFormat: "seconds" | "milliseconds" | "nanoseconds" | "rfc3339";
  /** Never holds `signature`. */
  message: SigningTemplate;
  /** By lower-case name. They never hold `body`. */
  headers: Record<string, SigningTemplate>;
  allowChunkedBody: boolean;
}

export interface AwsSecret extends Resolved {
  kind: "aws_sigv4";
  /** Stands for the access key's id in a request that an SDK has signed. */
  placeholder: string;
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken: string | null;
  /** The only services to sign for. Null is all. */
  services: string[] | null;
}

export interface PostgresSecret extends Resolved {
  kind: "pg_dsn";
  /** The password of the local DSN. */
  placeholder: string;
  /** The real one, as a `postgres://` or `postgresql://` URL. */
  dsn: string;
  readOnly: boolean;
}

export type ResolvedSecret = ReplaceSecret | InjectSecret | HmacSecret | AwsSecret | PostgresSecret;

/** A declared secret that cannot be applied as things stand. */
export interface UnresolvedSecret extends Bound {
  /** Null if it is added to every request to its hosts. */
  placeholder: string | null;
  /**
   * `unset`: nobody gave it a value here. `deferred`: it needs a token exchange or 1Password, which happens when the
   * proxy asks again and names it. `failed`: that went wrong, and asking again may work later.
   */
  state: "unset" | "deferred" | "failed";
  /** Fit to show to the agent. */
  reason: string;
}

/** What a proxy receives. Several entries may share a name. */
export interface SecretSet {
  secrets: ResolvedSecret[];
  unresolved: UnresolvedSecret[];
}
