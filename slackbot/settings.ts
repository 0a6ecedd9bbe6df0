import { z } from "zod";
import { type Environment, readSettings, type SettingsOf, SetupError, setting } from "../lib/settings.ts";

const commandName = (fallback: string): z.ZodType<string> =>
  z
    .string()
    .transform((name) => `/${name.replace(/^\//, "").toLowerCase()}`)
    .refine((name) => /^\/[a-z0-9_-]{1,31}$/.test(name), "must be up to 31 letters, digits, - or _")
    .default(fallback);

const CHANNEL = /^([CGD][A-Z0-9]+|#[^\s#@]+)$/;
const PERSON = /^([UW][A-Z0-9]+|@[^#@].*)$/;

/** A word that is neither an id nor a `#channel` or `@person` could never match, so it is refused. */
const listOf = (example: string, ...patterns: RegExp[]): z.ZodType<string[]> =>
  setting
    .list()
    .refine(
      (list) => list.every((entry) => patterns.some((pattern) => pattern.test(entry))),
      `must be Slack ids such as ${example}, separated by commas`,
    );

export const slackbotSettings = {
  BOBBIN_HOST: z.string().default("127.0.0.1"),
  /** The slackbot's port. */
  BOBBIN_SLACKBOT_PORT: setting.integer(3001, { max: 65_535 }),

  /** The bot token, which turns Slack on. */
  SLACK_BOT_TOKEN: setting.text(),
  /** For receiving events at a public address. */
  SLACK_SIGNING_SECRET: setting.text(),
  /** An app-level token, for Socket Mode instead. */
  SLACK_APP_TOKEN: setting.text(),
  /** Another address for Slack's Web API. */
  SLACK_API_URL: setting.url(),

  /** If set, the only channels served: ids, `#names`, and `DM` for direct messages. */
  BOBBIN_SLACK_ALLOWED_CHANNELS: listOf("C012AB3CD (or #name, or DM)", CHANNEL),
  /** If set, the only people served: ids or `@names`. */
  BOBBIN_SLACK_ALLOWED_USERS: listOf("U012AB3CD (or @name)", PERSON),
  /** Further guests who are served, or `all`. */
  BOBBIN_SLACK_ALLOWED_GUESTS: listOf("U012AB3CD (or @name, or all)", PERSON, /^all$/),
  /** Ids of other organisations whose people are served. */
  BOBBIN_SLACK_ALLOWED_TEAMS: listOf("T012AB3CD", /^[TE][A-Z0-9]+$/),
  /** Apps that may start turns: ids or `@names`. */
  BOBBIN_SLACK_ALLOWED_BOTS: listOf("B012AB3CD (or @name)", PERSON, /^[BA][A-Z0-9]+$/),
  /** Whether replies are answered without a mention: `auto`, `true` or `false`. */
  BOBBIN_SLACK_FOLLOW_THREADS: z
    .union([z.stringbool(), setting.choice(["auto"])], { error: "must be auto, true or false" })
    .default("auto"),
  /** The command's name. */
  BOBBIN_SLACK_GOAL_COMMAND: commandName("/goal"),
  /** The command's name. */
  BOBBIN_SLACK_RELEASE_COMMAND: commandName("/release"),
  /** The command's name. */
  BOBBIN_SLACK_SETUP_COMMAND: commandName("/setup"),
  /** Who may use `/setup`: ids, `@names` or `admins`. Unset, all but guests. */
  BOBBIN_SLACK_SETUP_USERS: listOf("U012AB3CD (or @name, or admins)", PERSON, /^admins$/),
  /** The most alerts investigated in one channel. */
  BOBBIN_SLACK_ALERTS_PER_HOUR: setting.integer(10, { min: 1, max: 1000 }),
  /** The time between updates of a turn's progress. */
  BOBBIN_SLACK_PROGRESS_SECONDS: setting.number(3, { min: 0.05, max: 3600 }),
  /** This process's share of Slack's rate limits: 0.5 for each of two slackbots. */
  BOBBIN_SLACK_RATE_FACTOR: setting.number(1, { min: 0.01, max: 10_000 }),
};
export type SlackbotSettings = SettingsOf<typeof slackbotSettings>;

/** The settings that may hold a `#channel` or an `@person`. */
export const NAME_LISTS = [
  "BOBBIN_SLACK_ALLOWED_CHANNELS",
  "BOBBIN_SLACK_ALLOWED_USERS",
  "BOBBIN_SLACK_ALLOWED_GUESTS",
  "BOBBIN_SLACK_ALLOWED_BOTS",
  "BOBBIN_SLACK_SETUP_USERS",
] as const;

export function readSlackbotSettings(env: Environment): SlackbotSettings {
  const settings = readSettings(slackbotSettings, env);
  if (settings.BOBBIN_SLACK_GOAL_COMMAND === settings.BOBBIN_SLACK_RELEASE_COMMAND) {
    throw new SetupError("The settings BOBBIN_SLACK_GOAL_COMMAND and BOBBIN_SLACK_RELEASE_COMMAND must differ.");
  }
  if (settings.SLACK_BOT_TOKEN && !settings.SLACK_APP_TOKEN && !settings.SLACK_SIGNING_SECRET) {
    throw new SetupError("SLACK_BOT_TOKEN needs SLACK_APP_TOKEN (Socket Mode) or SLACK_SIGNING_SECRET (a public URL).");
  }
  return settings;
}
