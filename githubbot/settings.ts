import { type Environment, readSettings, type SettingsOf, setting } from "../lib/settings.ts";
import { GITHUB_LIMITS } from "../protocol/api/github-limits.ts";
import { repositoryName } from "../protocol/api/pull-requests.ts";

export const githubbotSettings = {
  /** Follows pull requests and answers mentions. With a GitHub App, the default is `true`. */
  BOBBIN_GITHUB_FOLLOW: setting.flag(false),
  GITHUB_API_URL: setting.url(),
  /** How often each pull request and repository is checked. */
  BOBBIN_GITHUB_POLL_SECONDS: setting.number(30, { min: 0.1, max: 3600 }),
  /** Where to listen for mentions, such as `acme/api`. Unset, a token's 30 latest repositories. */
  BOBBIN_GITHUB_REPOS: setting
    .list()
    .refine(
      (names) =>
        names.length <= GITHUB_LIMITS.repositories && names.every((name) => repositoryName.safeParse(name).success),
      `must be up to ${GITHUB_LIMITS.repositories} names such as acme/widgets, separated by commas`,
    ),
  /** Bots whose reviews and mentions count, such as `coderabbitai`. */
  BOBBIN_GITHUB_ALLOWED_BOTS: setting.list(),
};
export type GithubbotSettings = SettingsOf<typeof githubbotSettings>;

export function readGithubbotSettings(env: Environment): GithubbotSettings {
  return readSettings(githubbotSettings, env);
}
