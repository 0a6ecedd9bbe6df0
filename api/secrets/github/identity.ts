import type { GitHubSite } from "../../../protocol/github-site.ts";
import type { DeclarationOf, SecretDeclaration } from "../../../protocol/secrets/declarations.ts";
import { matchesHost, placeholderFor, type ResolvedSecret } from "../../../protocol/secrets/resolved.ts";
import { SecretFailure } from "../failure.ts";
import type { Reading } from "../reading.ts";
import { resolveHttp } from "../types/http.ts";
import type { Values } from "../values.ts";
import type { ConnectedApp } from "./app.ts";
import type { AppTokens } from "./tokens.ts";

export const GITHUB_TOKEN = "GITHUB_TOKEN";

/** The addresses of a sandbox's repositories, its working folder's first. */
export type ReposOf = (sandboxId: string) => Promise<string[]>;

interface Parts {
  app: ConnectedApp;
  tokens: AppTokens;
  values: Values;
  reposOf: ReposOf;
}

/** Whether the App may stand behind a sandbox's secret. An overlay may have pointed the name somewhere else. */
export function isGitHubToken(secret: SecretDeclaration, { host }: GitHubSite): secret is DeclarationOf<"http"> {
  return secret.type === "http" && secret.name === GITHUB_TOKEN && !secret.from && matchesHost(secret.hosts, host);
}

/**
 * Who a sandbox is on GitHub: whoever has a token stored for its person, thread or channel; else the App, on those of
 * its repositories where that is installed; else whoever owns the token that everyone shares.
 */
export async function resolveGitHub(
  { app: connected, tokens, values, reposOf }: Parts,
  secret: DeclarationOf<"http">,
  reading: Reading,
): Promise<ResolvedSecret[]> {
  const { lookup } = reading;
  const plain = await values.find(GITHUB_TOKEN, lookup.scope);
  const isNarrower = plain && !["global", "environment"].includes(plain.address.scope);
  const app = isNarrower ? undefined : await connected.read();
  if (!app) return resolveHttp(secret, reading);

  const { site } = connected;
  const { sandboxId } = lookup.scope;
  const repos = (sandboxId ? await reposOf(sandboxId) : []).flatMap((url) => nameOn(site, url) ?? []);
  const minted = repos.length > 0 ? await tokens.for(app, repos, lookup) : undefined;
  if (minted) reading.refreshBy(minted.refreshAt);
  if (minted?.token) {
    reading.lifetime.expiresAt = minted.token.expiresAt;
    const hosts = site.hosts.filter((host) => matchesHost(secret.hosts, host));
    return resolveHttp({ ...secret, hosts }, reading, minted.token.value);
  }
  if (plain) return resolveHttp(secret, reading);
  if (minted)
    throw new SecretFailure(`the GitHub App ${app.slug} is not installed on ${repos.join(" or ")}`, "failed", true);
  const why = `the GitHub App acts only on a thread's own repositories, and this thread has none on ${site.host}`;
  throw new SecretFailure(`${why}. Start a thread that names the repository`, "unset");
}

/** `owner/name`, for an address on this site. */
function nameOn({ host }: GitHubSite, address: string): string | undefined {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  return url?.hostname === host ? /^\/([\w.-]+\/[\w.-]+?)(\.git)?\/?$/.exec(url.pathname)?.[1] : undefined;
}

/** Where git and gh look for an enterprise's host and token. */
export function enterpriseVariables({ host, isEnterprise }: GitHubSite): Record<string, string> {
  if (!isEnterprise) return {};
  const placeholder = placeholderFor(GITHUB_TOKEN);
  const forGit = `GIT_TOKEN_${host.toUpperCase().replace(/\W/g, "_")}`;
  return { GH_HOST: host, GH_ENTERPRISE_TOKEN: placeholder, [forGit]: placeholder };
}

/** With no token anywhere, git and gh still get the placeholder. They send it only when they must log in, so their person is asked. */
export function loginVariables(site: GitHubSite): Record<string, string> {
  const placeholder = placeholderFor(GITHUB_TOKEN);
  return site.isEnterprise ? enterpriseVariables(site) : { GH_TOKEN: placeholder, GIT_TOKEN_GITHUB_COM: placeholder };
}
