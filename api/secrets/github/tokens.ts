import { sha256 } from "../../base/db/ids.ts";
import { FAILURE_MS, FetchCache } from "../fetch-cache.ts";
import type { AccessToken } from "../oauth/grant.ts";
import type { Lookup } from "../values.ts";
import type { ConnectedApp } from "./app.ts";
import type { StoredApp } from "./requests.ts";

/** How soon a repository that the App lacks is asked about again. */
const LOOK_AGAIN_MS = 60_000;
/** An agent can provoke a 401, and must not flood GitHub by that. */
const COOLDOWN_MS = 60_000;

export interface Minted {
  /** There is none if the App is installed on none of the repositories. */
  token?: AccessToken;
  refreshAt: number;
}

/** Installation tokens, by set of repositories. Minting one spoils no other, so each replica keeps its own, in memory. */
export class AppTokens {
  readonly #app: ConnectedApp;
  readonly #cache = new FetchCache<Minted>();
  /** For when GitHub is down. */
  readonly #last = new Map<string, AccessToken>();
  readonly #refusedAt = new Map<string, number>();

  constructor(app: ConnectedApp) {
    this.#app = app;
  }

  /** `repos` are `owner/name`. A token is for one account, so it covers those that share the first one's. */
  async for(app: StoredApp, repos: string[], { mayWait, refused = [] }: Omit<Lookup, "scope">): Promise<Minted> {
    const key = `${sha256(app.privateKey)} ${repos}`;
    const held = this.#last.get(key);
    const mayReplace = mayWait && Date.now() >= (this.#refusedAt.get(key) ?? 0) + COOLDOWN_MS;
    if (held && mayReplace && refused.includes(sha256(held.value))) {
      this.#refusedAt.set(key, Date.now());
      this.#cache.drop(key);
    }
    return this.#cache.get(key, mayWait, () => this.#renew(key, app, repos));
  }

  async #renew(key: string, app: StoredApp, repos: string[]): Promise<Minted> {
    for (const [other, { expiresAt }] of this.#last) {
      if (expiresAt > Date.now()) continue;
      this.#last.delete(other);
      this.#refusedAt.delete(other);
    }
    try {
      const minted = await this.#mint(app, repos);
      if (minted.token) this.#last.set(key, minted.token);
      else this.#last.delete(key);
      return minted;
    } catch (error) {
      // Renewal starts early, so the last token may have some life left.
      const token = this.#last.get(key);
      if (!token || token.expiresAt <= Date.now()) throw error;
      return { token, refreshAt: Math.min(token.expiresAt, Date.now() + FAILURE_MS) };
    }
  }

  async #mint(app: StoredApp, repos: string[]): Promise<Minted> {
    const requests = await this.#app.requests(app);
    const found = await Promise.all(repos.map((repo) => requests.installationOn(repo)));
    const first = found.find(Boolean);
    if (!first) return { refreshAt: Date.now() + LOOK_AGAIN_MS };
    const token = await requests.mint(
      first,
      repos.filter((_, index) => found[index]?.id === first.id),
    );
    return { token, refreshAt: token.refreshAt };
  }
}
