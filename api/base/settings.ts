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
  /** The address that Bobbin listens on. */
  BOBBIN_HOST: z.string().default("127.0.0.1"),
  /** The API's port. 0 takes any free one. */
  BOBBIN_API_PORT: setting.integer(8000, { max: 65_535 }),
  /** Where teammates reach Bobbin, such as `https://bobbin.example`. Links lead there. */
  BOBBIN_PUBLIC_URL: publicUrl.optional(),
  /** Connections in each API replica's pool. */
  BOBBIN_DATABASE_POOL_SIZE: setting.integer(12, { min: 2, max: 1000 }),
  /** Overlay folders, separated by colons. Later ones win. */
  BOBBIN_OVERLAY_DIRS: setting.list([], ":"),

  /** The default harness. Unset, it is the first with credentials, else Claude Code. */
  BOBBIN_HARNESS: harnessName,
  /** The default model, or `harness=model` pairs. */
  BOBBIN_MODEL: setting.text(),
  /** The default effort: `low`, `medium`, `high`, `xhigh` or `max`. */
  BOBBIN_EFFORT: effort.optional(),
  /** How long the provider caches a conversation: `1h` or `5m`. */
  BOBBIN_PROMPT_CACHE: setting.choice(["1h", "5m"]).default("1h"),
  /** Further harnesses, as `name=command` pairs. */
  BOBBIN_ACP_AGENTS: acpAgents,
  /** Hosts, owners or repositories that are cloned without asking. */
  BOBBIN_TRUSTED_REPOS: setting.list(),

  /** Sandboxes kept booted for new threads. */
  BOBBIN_WARM_POOL_SIZE: setting.integer(2, { max: 1000 }),
  /** Further ones, in all, for recently used environments and personas. */
  BOBBIN_WARM_POOL_RECENT: setting.integer(4, { max: 1000 }),
  /** Each host's disk for snapshots and their warm copies. 0 turns snapshots off. */
  BOBBIN_SNAPSHOT_DISK_GB: setting.number(20),
  /** The harness of warm sandboxes, if not the default one. */
  BOBBIN_WARM_POOL_HARNESS: harnessName,
  /** The age at which a warm sandbox is replaced. */
  BOBBIN_WARM_MAX_AGE_SECONDS: setting.number(3600, { min: 1 }),
  /** Agent sandboxes on one host or cluster, warm ones included. */
  BOBBIN_MAX_SANDBOXES: setting.integer(50, { min: 1 }),
  /** How long a sandbox idles before it is suspended. */
  BOBBIN_IDLE_SECONDS: setting.number(86_400, { min: 1 }),

  /** How long a sandbox may go unheard before it counts as lost. */
  BOBBIN_GRACE_SECONDS: setting.number(60, { min: 1, max: 86_400 }),
  /** How long a sandbox has to get ready, cloning included. */
  BOBBIN_BOOT_SECONDS: setting.number(600, { min: 1 }),
  /** The life of a sandbox's token, which the API renews. */
  BOBBIN_RUNNER_CREDENTIAL_SECONDS: setting.number(7200, { min: 1, max: 604_800 }),
  /** Resends a prompt that the harness did not take. */
  BOBBIN_AUTO_RECOVER: setting.flag(true),
  /** How long a turn waits for a model key. 0 is for ever. */
  BOBBIN_CREDENTIAL_WAIT_SECONDS: setting.number(0),

  /** How long a harness may say nothing. */
  BOBBIN_SILENCE_SECONDS: setting.number(600, { min: 1 }),
  /** How long a tool call may be silent and use no CPU. */
  BOBBIN_TOOL_SILENCE_SECONDS: setting.number(1800, { min: 1 }),
  /** How long a turn may run, not counting waits between attempts. */
  BOBBIN_TURN_SECONDS: setting.number(3600, { min: 1 }),
  /** How long a cancelled turn has to stop before its sandbox is replaced. */
  BOBBIN_CANCEL_SECONDS: setting.number(10, { min: 1 }),

  /** How long a thread's files outlast its last sandbox. Its conversation stays. */
  BOBBIN_FILE_RETENTION_DAYS: setting.number(30, { max: 36_500 }),
  /** How long `text_delta` events are kept. Other events keep the whole text. */
  BOBBIN_DELTA_RETENTION_DAYS: setting.number(7, { max: 36_500 }),
};
export type ApiSettings = SettingsOf<typeof apiSettings>;
