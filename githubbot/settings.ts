import { type Environment, readSettings, type SettingsOf, setting } from "../lib/settings.ts";
import { GITHUB_LIMITS, repositoryName } from "../protocol/api/pull-requests.ts";

export const githubbotSettings = {
  BOBBIN_GITHUB_FOLLOW: setting.flag(false),
  GITHUB_API_URL: setting.url(),
  BOBBIN_GITHUB_POLL_SECONDS: setting.number(30, { min: 0.1, max: 3600 }),
  BOBBIN_GITHUB_REPOS: setting
    .list()
    .refine(
      (names) =>
        names.length <= GITHUB_LIMITS.repositories && names.every((name) => repositoryName.safeParse(name).success),
      `must be up to ${GITHUB_LIMITS.repositories} names such as acme/widgets, separated by commas`,
    ),
  BOBBIN_GITHUB_ALLOWED_BOTS: setting.list(),
};
export type GithubbotSettings = SettingsOf<typeof githubbotSettings>;

export function readGithubbotSettings(env: Environment): GithubbotSettings {
  return readSettings(githubbotSettings, env);
}
