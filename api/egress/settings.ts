import { z } from "zod";
import { type SettingsOf, setting } from "../../lib/settings.ts";
import { hostPattern } from "../../protocol/secrets/fields.ts";
import { upstreamSettings } from "../base/upstreams/settings.ts";

const headerPattern = z
  .string()
  .regex(/^[\w*.-]+$/, "must be header names, separated by commas; * stands for any text")
  .toLowerCase();

export const egressSettings = {
  BOBBIN_EGRESS_ALLOW: setting.list(["*"]).pipe(z.array(hostPattern)),
  ...upstreamSettings,
  BOBBIN_EGRESS_ALLOW_HEADERS: setting.list().pipe(z.array(headerPattern)),

  BOBBIN_EGRESS_WAIT_SECONDS: setting.number(120, { max: 3600 }),
  BOBBIN_CA: setting.text(),
  BOBBIN_APPROVAL_SECONDS: setting.number(3600, { min: 1, max: 604_800 }),
  BOBBIN_AUDIT_RETENTION_DAYS: setting.number(90, { max: 36_500 }),
};
export type EgressSettings = SettingsOf<typeof egressSettings>;
