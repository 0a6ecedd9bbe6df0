// Who Bobbin is on GitHub. The rest of the githubbot knows nothing of how it signs in.
import { type Environment, SetupError } from "../lib/settings.ts";
import type { GitHub } from "./github/client.ts";
import type { RepositoryInfo, User } from "./github/shapes.ts";

/** Each costs three requests at every poll. */
const RECENT_REPOSITORIES = 30;

export interface Identity {
  /** Asked before every request. `repo` is `owner/name`, if the request names one. */
  token(repo: string | undefined): Promise<string>;
  /** The account that its comments appear under. */
  login(github: GitHub): Promise<string>;
  /** Where to listen for mentions, unless the operator has listed them. */
  repositories(github: GitHub): Promise<string[]>;
}

export function identityFrom(env: Environment): Identity {
  const token = env.GITHUB_TOKEN?.trim();
  if (!token) throw new SetupError("BOBBIN_GITHUB_FOLLOW needs GITHUB_TOKEN in Bobbin's environment.");
  return {
    token: async () => token,
    login: async (github) => (await github.get<User>("/user")).login,
    async repositories(github): Promise<string[]> {
      const recent = await github.get<RepositoryInfo[]>("/user/repos?sort=pushed&per_page=100");
      const writable = recent.filter(({ permissions, archived }) => permissions?.push && !archived);
      return writable.slice(0, RECENT_REPOSITORIES).map(({ full_name }) => full_name);
    },
  };
}
