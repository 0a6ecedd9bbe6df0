import { z } from "zod";
import { type SettingsOf, setting } from "../../lib/settings.ts";
import { effort } from "../../protocol/api/effort.ts";
import { canonicalHarness } from "../../protocol/runner/harnesses.ts";

const harnessName = z.string().transform(canonicalHarness).optional();

/** `name=command` pairs, as in `gemini=gemini --acp`. */
const acpAgents = setting.list().transform((entries, context) => {
  const agents = new Map<string, string[]>();
  for (const entry of entries) {
    const [, name, command] = /^([a-z][\w-]*)\s*=\s*(\S.*)$/i.exec(entry) ?? [];
    if (name && command) agents.set(name.toLowerCase(), command.split(/\s+/));
    else context.addIssue({ code: "custom", message: "must be name=command pairs, separated by commas" });
  }
  return agents;
});

/** The console's pages and cookies are at the root of their host, so there can be no path. */
const publicUrl = z
  .url({ protocol: /^https?$/, error: "must be an http or https URL", abort: true })
  .refine((url) => new URL(url).href === `${new URL(url).origin}/`, "must have no path, as in https://bobbin.example")
  .transform((url) => new URL(url).origin);

export const apiSettings = {
  BOBBIN_HOST: z.string().default("127.0.0.1"),
  BOBBIN_API_PORT: setting.integer(8000, { max: 65_535 }),
  BOBBIN_PUBLIC_URL: publicUrl.optional(),
  BOBBIN_DATABASE_POOL_SIZE: setting.integer(12, { min: 2, max: 1000 }),
  BOBBIN_OVERLAY_DIRS: setting.list([], ":"),

  BOBBIN_HARNESS: harnessName,
  BOBBIN_MODEL: setting.text(),
  BOBBIN_EFFORT: effort.optional(),
  BOBBIN_PROMPT_CACHE: setting.choice(["1h", "5m"]).default("1h"),
  BOBBIN_ACP_AGENTS: acpAgents,
  BOBBIN_TRUSTED_REPOS: setting.list(),

  BOBBIN_WARM_POOL_SIZE: setting.integer(2, { max: 1000 }),
  BOBBIN_WARM_POOL_RECENT: setting.integer(4, { max: 1000 }),
  BOBBIN_SNAPSHOT_DISK_GB: setting.number(20),
  BOBBIN_WARM_POOL_HARNESS: harnessName,
  BOBBIN_WARM_MAX_AGE_SECONDS: setting.number(3600, { min: 1 }),
  BOBBIN_MAX_SANDBOXES: setting.integer(50, { min: 1 }),
  BOBBIN_IDLE_SECONDS: setting.number(86_400, { min: 1 }),

  BOBBIN_GRACE_SECONDS: setting.number(60, { min: 1, max: 86_400 }),
  BOBBIN_BOOT_SECONDS: setting.number(600, { min: 1 }),
  BOBBIN_RUNNER_CREDENTIAL_SECONDS: setting.number(7200, { min: 1, max: 604_800 }),
  BOBBIN_AUTO_RECOVER: setting.flag(true),
  BOBBIN_CREDENTIAL_WAIT_SECONDS: setting.number(0),

  BOBBIN_SILENCE_SECONDS: setting.number(600, { min: 1 }),
  BOBBIN_TOOL_SILENCE_SECONDS: setting.number(1800, { min: 1 }),
  BOBBIN_TURN_SECONDS: setting.number(3600, { min: 1 }),
  BOBBIN_CANCEL_SECONDS: setting.number(10, { min: 1 }),

  BOBBIN_FILE_RETENTION_DAYS: setting.number(30, { max: 36_500 }),
  BOBBIN_DELTA_RETENTION_DAYS: setting.number(7, { max: 36_500 }),
};
export type ApiSettings = SettingsOf<typeof apiSettings>;
