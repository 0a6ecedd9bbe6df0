import { createPrivateKey } from "node:crypto";
import type { ConnectRequest } from "../../../protocol/api/github-app.ts";
import { type GitHubSite, githubSite } from "../../../protocol/github-site.ts";
import { findRoute, routedPath } from "../../../protocol/proxy/routes.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { routesOf, type UpstreamSettings } from "../../base/upstreams/settings.ts";
import type { ConfigStore } from "../config-store.ts";
import { SecretFailure } from "../failure.ts";
import { type Address, at } from "../scope.ts";
import type { AppRequests, StoredApp } from "./requests.ts";

/** The name has the form of Bobbin's own credentials, so no declaration can read it. */
export const APP_ADDRESS: Address = { scope: "global", scopeId: "", key: "BOBBIN_GITHUB_APP_CREDENTIAL" };
const NOBODY = { sandboxId: null, threadKey: null, channel: null, requester: null };

export async function hasGitHubApp(db: Queries): Promise<boolean> {
  return (await db.first(sql`select from config where ${at(APP_ADDRESS)}`)) !== undefined;
}

/** The GitHub App that Bobbin acts as, if one is connected. It is one entry in the vault. */
export class ConnectedApp {
  readonly site: GitHubSite;
  readonly #store: ConfigStore;
  readonly #baseUrl: string;

  constructor(store: ConfigStore, settings: UpstreamSettings) {
    this.#store = store;
    this.site = githubSite(settings.GITHUB_API_URL);
    const { hostname, pathname } = new URL(this.site.apiUrl);
    const route = findRoute(routesOf(settings), hostname);
    this.#baseUrl = (route ? new URL(route.url).origin + routedPath(route, pathname) : this.site.apiUrl).replace(
      /\/$/,
      "",
    );
  }

  async read(): Promise<StoredApp | undefined> {
    const entry = (await this.#store.snapshot()).narrowest(APP_ADDRESS.key, NOBODY);
    return entry && JSON.parse(await this.#store.open(entry));
  }

  async requests(key: Pick<StoredApp, "id" | "privateKey">): Promise<AppRequests> {
    return new (await import("./requests.ts")).AppRequests(this.#baseUrl, key);
  }

  async connect(given: ConnectRequest): Promise<void> {
    const app =
      "code" in given
        ? await (await import("./requests.ts")).convertManifest(this.#baseUrl, given.code)
        : await (await this.requests({ id: given.app_id, privateKey: rsaKeyIn(given.private_key) })).describe();
    await this.#store.put(APP_ADDRESS, JSON.stringify(app), true);
    this.#store.forget();
  }

  async disconnect(): Promise<void> {
    await this.#store.remove(APP_ADDRESS);
    this.#store.forget();
  }
}

function rsaKeyIn(text: string): string {
  try {
    const key = createPrivateKey(text);
    if (key.asymmetricKeyType === "rsa") return key.export({ type: "pkcs8", format: "pem" }).toString();
  } catch {
    // OpenSSL's own words would help nobody.
  }
  throw new SecretFailure("the private key must be the PEM file that GitHub made for the App");
}
