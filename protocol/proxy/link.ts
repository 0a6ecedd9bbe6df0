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

export const PROXY_LIMITS = {
  /** All the bodies that one proxy holds at once, for approval or signing. */
  heldBodyBytes: 64 * 1024 * 1024,
  /** What a reader is shown of one body, and of all at once. */
  readBodyBytes: 4 * 1024 * 1024,
  readBodiesBytes: 64 * 1024 * 1024,
  /** The refs of a push, the messages of a batch, or the different fields that GraphQL calls. */
  readActs: 1000,
  readCommits: 10_000,
  readTokens: 100_000,
  previewBytes: 2000,
  summaryBytes: 300,
  /** Of a path in the audit log or in an approval. */
  pathBytes: 2000,
  /** Of one event in a model's reply, or of a reply that is not streamed, in which usage is looked for. */
  modelEventBytes: 32 * 1024 * 1024,
  connections: 1024,
  auditBatchRows: 200,
  auditSpoolRows: 10_000,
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
