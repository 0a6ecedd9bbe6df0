import { z } from "zod";
import { type Environment, readSettings, type SettingsOf, SetupError, setting } from "../lib/settings.ts";

const commandName = (fallback: string): z.ZodType<string> =>
  z
    .string()
    .transform((name) => `/${name.replace(/^\//, "").toLowerCase()}`)
    .refine((name) => /^\/[a-z0-9_-]{1,31}$/.test(name), "must be up to 31 letters, digits, - or _")
    .default(fallback);

/** Names are refused: one that never matches would lock everyone out without a word. */
const ids = (pattern: RegExp, example: string): z.ZodType<string[]> =>
  setting
    .list()
    .refine(
      (list) => list.every((id) => pattern.test(id)),
      `must be Slack ids such as ${example}, separated by commas`,
    );

export const slackbotSettings = {
  BOBBIN_HOST: z.string().default("127.0.0.1"),
  BOBBIN_SLACKBOT_PORT: setting.integer(3001, { max: 65_535 }),

  SLACK_BOT_TOKEN: setting.text(),
  SLACK_SIGNING_SECRET: setting.text(),
  SLACK_APP_TOKEN: setting.text(),
  SLACK_API_URL: setting.url(),

  BOBBIN_SLACK_ALLOWED_CHANNELS: ids(/^[CGD][A-Z0-9]+$/, "C012AB3CD (or DM)"),
  BOBBIN_SLACK_ALLOWED_USERS: ids(/^[UW][A-Z0-9]+$/, "U012AB3CD"),
  BOBBIN_SLACK_ALLOWED_TEAMS: ids(/^[TE][A-Z0-9]+$/, "T012AB3CD"),
  BOBBIN_SLACK_ALLOWED_BOTS: ids(/^[BAUW][A-Z0-9]+$/, "B012AB3CD"),
  BOBBIN_SLACK_FOLLOW_THREADS: setting.flag(false),
  BOBBIN_SLACK_GOAL_COMMAND: commandName("/goal"),
  BOBBIN_SLACK_RELEASE_COMMAND: commandName("/release"),
  BOBBIN_SLACK_PROGRESS_SECONDS: setting.number(3, { min: 0.05, max: 3600 }),
  BOBBIN_SLACK_RATE_FACTOR: setting.number(1, { min: 0.01, max: 10_000 }),
};
export type SlackbotSettings = SettingsOf<typeof slackbotSettings>;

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
