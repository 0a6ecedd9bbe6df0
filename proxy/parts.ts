import type { HeldBodies } from "./http/held-bodies.ts";
import type { ModelRefusals } from "./http/model-refusals.ts";
import type { Peeks } from "./http/peek.ts";
import type { Upstreams } from "./http/upstreams.ts";
import type { AuditSpool } from "./link/audit-spool.ts";
import type { Grants } from "./link/grants.ts";
import type { Leaves } from "./link/leaves.ts";
import type { ApiLink } from "./link/link.ts";
import type { Replicas } from "./link/replicas.ts";
import type { Meter } from "./metering/meter.ts";

/** What serving a connection takes. */
export interface Parts {
  replicas: Replicas;
  link: ApiLink;
  grants: Grants;
  leaves: Leaves;
  audit: AuditSpool;
  meter: Meter;
  upstreams: Upstreams;
  bodies: HeldBodies;
  modelRefusals: ModelRefusals;
  peeks: Peeks;
}
