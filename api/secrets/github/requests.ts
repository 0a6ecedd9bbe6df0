// Every request that the vault makes to GitHub. It brings in Octokit, so it is loaded only when first needed.
import { createAppAuth } from "@octokit/auth-app";
import { Octokit } from "@octokit/core";
import type { Installation, Permissions } from "../../../protocol/api/github-app.ts";
import { SecretFailure, unreachable } from "../failure.ts";
import { type AccessToken, accessToken } from "../oauth/grant.ts";
import { missingPermissions, permissionsToAsk } from "./permissions.ts";

const TIMEOUT_MS = 15_000;
const PAGE = 100;

const ADVICE: Record<number, string> = {
  401: "Check this machine's clock, and that the App and its key still exist",
  403: "The App may be suspended, or over its rate limit",
  422: "A repository may have been renamed, or taken out of the App's installation",
};

export interface AppKey {
  id: number;
  privateKey: string;
}

export interface StoredApp extends AppKey {
  slug: string;
  clientId: string | null;
}

export interface Installed {
  id: number;
  permissions: Record<string, string | undefined>;
}

interface Listed extends Installed {
  account: { login?: string; slug?: string } | null;
  suspended_at: string | null;
}

const timedFetch: typeof fetch = (url, init) => fetch(url, { ...init, signal: AbortSignal.timeout(TIMEOUT_MS) });

function client(baseUrl: string, options: ConstructorParameters<typeof Octokit>[0] = {}): Octokit {
  return new Octokit({ baseUrl, userAgent: "bobbin", request: { fetch: timedFetch }, ...options });
}

/** Only the status is repeated, since Octokit's error holds the request, and agents see this text. */
function explain(error: { response?: { status: number }; cause?: unknown }): never {
  const status = error.response?.status;
  if (!status) throw unreachable("GitHub", error.cause ?? error);
  throw new SecretFailure([`GitHub answered the App with ${status}`, ADVICE[status] ?? []].flat().join(". "));
}

const unlessAbsent = (error: Parameters<typeof explain>[0]): undefined =>
  error.response?.status === 404 ? undefined : explain(error);

async function everyPage<Item>(read: (paging: { per_page: number; page: number }) => Promise<Item[]>): Promise<Item[]> {
  const all: Item[] = [];
  for (let page = 1; all.length === (page - 1) * PAGE; page++)
    all.push(...(await read({ per_page: PAGE, page }).catch(explain)));
  return all;
}

/** Trades the code that a manifest's page returned for the new App. It works once. */
export async function convertManifest(baseUrl: string, code: string): Promise<StoredApp> {
  const reply = await client(baseUrl).request("POST /app-manifests/{code}/conversions", { code }).catch(unlessAbsent);
  if (!reply) throw new SecretFailure("GitHub does not know this code. A code works once, and for an hour");
  const { id, slug, client_id: clientId, pem: privateKey } = reply.data;
  return { id, slug: String(slug), clientId, privateKey };
}

export class AppRequests {
  readonly #baseUrl: string;
  readonly #key: AppKey;
  readonly #octokit: Octokit;

  constructor(baseUrl: string, key: AppKey) {
    this.#baseUrl = baseUrl;
    this.#key = key;
    this.#octokit = client(baseUrl, {
      authStrategy: createAppAuth,
      auth: { appId: key.id, privateKey: key.privateKey },
    });
  }

  async describe(): Promise<StoredApp> {
    const { data } = await this.#octokit.request("GET /app").catch(explain);
    return { ...this.#key, slug: String(data?.slug), clientId: data?.client_id ?? null };
  }

  async installationOn(fullName: string): Promise<Installed | undefined> {
    const [owner = "", repo = ""] = fullName.split("/");
    const reply = await this.#octokit
      .request("GET /repos/{owner}/{repo}/installation", { owner, repo })
      .catch(unlessAbsent);
    return reply?.data;
  }

  /** `repos` are all of one installation. */
  mint({ id, permissions }: Installed, repos: string[]): Promise<AccessToken> {
    const repositories = repos.map((repo) => repo.slice(repo.indexOf("/") + 1));
    return this.#token(id, { repositories, permissions: permissionsToAsk(permissions) });
  }

  async installations(): Promise<Installation[]> {
    const all = await this.#listInstallations();
    const described: Installation[] = [];
    for (const { id, account, permissions, suspended_at } of all) {
      described.push({
        account: account?.login ?? String(account?.slug),
        is_suspended: Boolean(suspended_at),
        missing_permissions: missingPermissions(permissions),
        repositories: suspended_at ? [] : await this.#repositoriesOf(id),
      });
    }
    return described;
  }

  /** `gh` names a repository by its GraphQL id. Any installation may be the one that can see it. */
  async repositoryName(id: string): Promise<string | null> {
    const query = "query($id: ID!) { node(id: $id) { ... on Repository { nameWithOwner } } }";
    const url = `${this.#baseUrl.replace(/\/v3$/, "")}/graphql`;
    for (const installation of await this.#listInstallations()) {
      if (installation.suspended_at) continue;
      const { request } = await this.#readingNames(installation.id);
      const { data } = await request({ method: "POST", url, data: { query, variables: { id } } }).catch(explain);
      if (data.data?.node?.nameWithOwner) return data.data.node.nameWithOwner;
    }
    return null;
  }

  #listInstallations(): Promise<Listed[]> {
    return everyPage(async (paging) => (await this.#octokit.request("GET /app/installations", paging)).data);
  }

  /** It sees all of an installation's repositories, and nothing that is in them. */
  async #readingNames(id: number): Promise<Octokit> {
    return client(this.#baseUrl, { auth: (await this.#token(id, { permissions: { metadata: "read" } })).value });
  }

  async #repositoriesOf(id: number): Promise<string[]> {
    const { request } = await this.#readingNames(id);
    const all = await everyPage(
      async (paging) => (await request("GET /installation/repositories", paging)).data.repositories,
    );
    return all
      .filter(({ archived }) => !archived)
      .sort((a, b) => (b.pushed_at ?? "").localeCompare(a.pushed_at ?? ""))
      .map(({ full_name }) => full_name);
  }

  async #token(id: number, narrowing: { repositories?: string[]; permissions: Permissions }): Promise<AccessToken> {
    const sentAt = Date.now();
    const { data, headers } = await this.#octokit
      .request("POST /app/installations/{installation_id}/access_tokens", { installation_id: id, ...narrowing })
      .catch(explain);
    // By GitHub's own clock, in case this machine's is off.
    const lifeMs = Date.parse(data.expires_at) - (Date.parse(headers.date ?? "") || sentAt);
    return accessToken(data.token, sentAt + lifeMs, lifeMs);
  }
}
