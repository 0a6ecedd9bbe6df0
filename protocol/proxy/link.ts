// What a proxy and the API say to each other. The schemas are in api/egress.ts, so a proxy need not load zod.

import type { CompanyProxy } from "../../lib/company-proxy.ts";
import type { LinkVersions } from "../link-version.ts";
import type { SecretSet } from "../secrets/resolved.ts";
import type { RequestRule } from "./rules.ts";

/**
 * A proxy keeps a WebSocket open at `link`. The API pushes a whole context whenever any of it changes, and the proxy
 * acknowledges each. Its questions are plain POSTs, which are safe to repeat on any replica.
 */
export const PROXY_PATHS = {
  link: "/internal/proxy",
  certificate: "/internal/proxy/certificate",
  grant: "/internal/proxy/grant",
  gate: "/internal/proxy/gate",
  audit: "/internal/proxy/audit",
  meter: "/internal/proxy/meter",
} as const;

/** Raise `current` when the API may send something that an older proxy would get wrong. */
export const PROXY_LINK_VERSIONS: LinkVersions = { oldest: 1, current: 2 };
/** From this version on, a proxy reports each model call. */
export const METERS_SINCE = 2;

/** The API pings this often. Either end drops a link that has been quiet for three times as long. */
export const PROXY_PING_MS = 5000;

/** A body that is streamed has no limit, and neither has a push over HTTP/2 that waits for approval. @limit Proxy */
export const PROXY_LIMITS = {
  /** One sandbox's bodies held for approval or signing. Streamed bodies have no limit. */
  heldBodyBytes: 64 * 1024 * 1024,
  /** How much of a body, unpacked, rules can see. */
  readBodyBytes: 4 * 1024 * 1024,
  /** As much of all the bodies that one proxy reads at once. @internal */
  readBodiesBytes: 64 * 1024 * 1024,
  /** Refs in a push, messages in a batch, or GraphQL fields. More makes the body unreadable to rules. */
  readActs: 1000,
  /** Commits read from a push. A longer push may count as forced. */
  readCommits: 10_000,
  /** Tokens of GraphQL that rules can read. */
  readTokens: 100_000,
  /** The preview of a held request. */
  previewBytes: 2000,
  /** The summary of a held request. A longer one is cut and marked. @internal */
  summaryBytes: 300,
  /** A path shown in the audit log or an approval. */
  pathBytes: 2000,
  /** A model's reply, or one streamed event. A larger one passes with its usage uncounted. */
  modelEventBytes: 32 * 1024 * 1024,
  /** Connections from one sandbox. */
  connections: 1024,
  /** Audit entries sent to the API at once. @internal */
  auditBatchRows: 200,
  /**
   * A sandbox's audit entries, or model calls, kept while the API is away. Further entries are only counted, and
   * further calls refused.
   */
  auditSpoolRows: 10_000,
  /** A thread's pending approvals. */
  pendingApprovals: 20,
} as const;

export interface Leaf {
  host: string;
  cert: string;
  key: string;
}

export interface Route {
  host: string;
  url: string;
  /** The start of the host's paths that `url` already ends in. */
  replaces?: string;
}

export interface EgressPolicy {
  allow: string[];
  routes: Route[];
  rules: RequestRule[];
  /** Patterns of the request headers that may leave. Null lets all leave. */
  allowHeaders: string[] | null;
  /** PEM certificates to trust besides the usual roots. */
  upstreamCa: string | null;
  /** What the outside is reached through, if not directly. */
  company?: CompanyProxy | null;
  /** How long a request waits for an API that is out of reach. */
  waitMs: number;
}

/** For whom requests are made, and with which secrets. */
export interface Grant extends SecretSet {
  thread_key: string | null;
  execution_id: string | null;
  /** Absent from an API of the first release. */
  attempt?: number | null;
  requester: string | null;
  tool: string | null;
}

export interface ProxyContext {
  policy: EgressPolicy;
  /** Null for a tool host, where each call has a grant of its own. */
  grant: Grant | null;
  /** For the model hosts, so that those can be reached at once, and without the API. */
  leaves: Leaf[];
}

export interface ContextMessage {
  type: "context";
  version: number;
  context: ProxyContext;
}

export interface AckMessage {
  type: "ack";
  version: number;
}
