// Who Bobbin is on GitHub. The rest of the githubbot knows nothing of how it signs in.
import { type Environment, SetupError } from "../lib/settings.ts";
import type { Credentials, GitHub } from "./github/client.ts";
import type { RepositoryInfo, User } from "./github/shapes.ts";

/** Each costs three requests at every poll. */
export const RECENT_REPOSITORIES = 30;

export interface Identity extends Credentials {
  /** The account that its comments appear under. */
  login(github: GitHub): Promise<string>;
  /** Where to listen for mentions, unless the operator has listed them. */
  repositories(github: GitHub): Promise<string[]>;
  /** The `owner/name` behind a GraphQL id. */
  repositoryName(github: GitHub, id: string): Promise<string | undefined>;
}

export function identityFrom(env: Environment): Identity {
  const token = env.GITHUB_TOKEN?.trim();
  if (!token)
    throw new SetupError(
      "BOBBIN_GITHUB_FOLLOW needs GITHUB_TOKEN in Bobbin's environment. A GitHub App needs neither.",
    );
  return {
    token: async () => token,
    login: async (github) => (await github.get<User>("/user")).login,
    repositoryName: (github, id) => github.repositoryName(id),
    async repositories(github): Promise<string[]> {
      const recent = await github.get<RepositoryInfo[]>("/user/repos?sort=pushed&per_page=100");
      const writable = recent.filter(({ permissions, archived }) => permissions?.push && !archived);
      return writable.slice(0, RECENT_REPOSITORIES).map(({ full_name }) => full_name);
    },
  };
}
