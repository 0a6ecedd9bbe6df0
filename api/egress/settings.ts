import { z } from "zod";
import { type SettingsOf, setting } from "../../lib/settings.ts";
import { hostPattern } from "../../protocol/secrets/fields.ts";
import { upstreamSettings } from "../base/upstreams/settings.ts";

const headerPattern = z
  .string()
  .regex(/^[\w*.-]+$/, "must be header names, separated by commas; * stands for any text")
  .toLowerCase();

export const egressSettings = {
  /** The public hosts that sandboxes may reach. */
  BOBBIN_EGRESS_ALLOW: setting.list(["*"]).pipe(z.array(hostPattern)),
  ...upstreamSettings,
  /** If set, the only request headers that may leave. `*` matches any text. */
  BOBBIN_EGRESS_ALLOW_HEADERS: setting.list().pipe(z.array(headerPattern)),

  /** How long a proxied request waits while Bobbin's API is away. */
  BOBBIN_EGRESS_WAIT_SECONDS: setting.number(120, { max: 3600 }),
  /** The certificate that sandboxes trust and its RSA or P-256 key, as PEM. */
  BOBBIN_CA: setting.text(),
  /** How long an approval stays pending, or valid while unused. */
  BOBBIN_APPROVAL_SECONDS: setting.number(3600, { min: 1, max: 604_800 }),
  /** How long audit entries and settled approvals are kept. */
  BOBBIN_AUDIT_RETENTION_DAYS: setting.number(90, { max: 36_500 }),
};
export type EgressSettings = SettingsOf<typeof egressSettings>;
