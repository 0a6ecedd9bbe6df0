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
  BOBBIN_SLACKBOT_PORT: setting.integer(3001, { max: 65_535 }),

  SLACK_BOT_TOKEN: setting.text(),
  SLACK_SIGNING_SECRET: setting.text(),
  SLACK_APP_TOKEN: setting.text(),
  SLACK_API_URL: setting.url(),

  BOBBIN_SLACK_ALLOWED_CHANNELS: listOf("C012AB3CD (or #name, or DM)", CHANNEL),
  BOBBIN_SLACK_ALLOWED_USERS: listOf("U012AB3CD (or @name)", PERSON),
  BOBBIN_SLACK_ALLOWED_GUESTS: listOf("U012AB3CD (or @name, or all)", PERSON, /^all$/),
  BOBBIN_SLACK_ALLOWED_TEAMS: listOf("T012AB3CD", /^[TE][A-Z0-9]+$/),
  BOBBIN_SLACK_ALLOWED_BOTS: listOf("B012AB3CD (or @name)", PERSON, /^[BA][A-Z0-9]+$/),
  BOBBIN_SLACK_FOLLOW_THREADS: z
    .union([z.stringbool(), setting.choice(["auto"])], { error: "must be auto, true or false" })
    .default("auto"),
  BOBBIN_SLACK_GOAL_COMMAND: commandName("/goal"),
  BOBBIN_SLACK_RELEASE_COMMAND: commandName("/release"),
  BOBBIN_SLACK_SETUP_COMMAND: commandName("/setup"),
  BOBBIN_SLACK_SETUP_USERS: listOf("U012AB3CD (or @name, or admins)", PERSON, /^admins$/),
  BOBBIN_SLACK_ALERTS_PER_HOUR: setting.integer(10, { min: 1, max: 1000 }),
  BOBBIN_SLACK_PROGRESS_SECONDS: setting.number(3, { min: 0.05, max: 3600 }),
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
