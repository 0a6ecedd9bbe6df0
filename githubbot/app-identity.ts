import { createHash } from "node:crypto";
import { ExpiringCache } from "../lib/expiring-cache.ts";
import type { GitHubApp, InstallationsReply, RepositoryNameReply, TokenReply } from "../protocol/api/github-app.ts";
import type { BobbinClient } from "../protocol/client.ts";
import { type Identity, RECENT_REPOSITORIES } from "./token.ts";

const CACHED_TOKENS = 500;
/** The API renews a token five minutes before its end. */
const CACHE_MS = 60_000;

/** The App's key stays in the vault. The API gives a token for one repository at a time. */
export function appIdentity(api: BobbinClient, { login }: GitHubApp, signal: AbortSignal): Identity {
  const tokens = new ExpiringCache<string>(CACHED_TOKENS, CACHE_MS);
  const ask = async (repo: string, refused?: string): Promise<string> =>
    (await api.request<TokenReply>("POST", "/agent/github/token", { body: { repo, refused }, signal })).token;
  return {
    token: (repo = "") => tokens.get(repo, () => ask(repo)),
    noteRefusal(token, repo = ""): void {
      tokens.set(repo, ask(repo, createHash("sha256").update(token).digest("hex")));
    },
    login: async () => login,
    async repositories(): Promise<string[]> {
      const { installations } = await api.request<InstallationsReply>("GET", "/agent/github/installations", { signal });
      return installations.flatMap(({ repositories }) => repositories).slice(0, RECENT_REPOSITORIES);
    },
    async repositoryName(_github, id): Promise<string | undefined> {
      const options = { query: { id }, signal };
      return (
        (await api.request<RepositoryNameReply>("GET", "/agent/github/repository-name", options)).repo ?? undefined
      );
    },
  };
}
