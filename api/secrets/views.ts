import type { Environment } from "../../lib/settings.ts";
import type { GitHubSite } from "../../protocol/github-site.ts";
import { CLOUD_SETTINGS, HOSTED_NEEDS, VERTEX_LOGIN } from "../../protocol/runner/credentials.ts";
import { isModelCredential } from "../../protocol/secrets/built-in.ts";
import type { SecretDeclaration } from "../../protocol/secrets/declarations.ts";
import { matchesHost } from "../../protocol/secrets/resolved.ts";
import type { Cloud } from "../base/upstreams/clouds.ts";
import type { ConfigStore, Snapshot } from "./config-store.ts";
import { type Declarations, sourcesOf } from "./declarations.ts";
import { APP_ADDRESS } from "./github/app.ts";
import { enterpriseVariables, GITHUB_TOKEN, isGitHubToken, loginVariables } from "./github/identity.ts";
import { mayHoldLogin } from "./oauth/logins.ts";
import { declaredService } from "./personal/service.ts";
import type { ScopeContext } from "./scope.ts";
import { environmentValue } from "./sources/built-in.ts";
import { googleVariablesOf, variablesOf } from "./variables.ts";

/** Claude Code's own variables for the models' names at a cloud or a gateway. */
const MODEL_NAMES = [
  "ANTHROPIC_MODEL",
  ...["OPUS", "SONNET", "HAIKU"].map((tier) => `ANTHROPIC_DEFAULT_${tier}_MODEL`),
];

export interface SecretsView {
  /** Placeholders and local DSNs, by variable name. */
  env: Record<string, string>;
  /** The declared names that have a value. */
  available: string[];
}

/** What may be shown: names, placeholders and plain settings. It all comes from the cached snapshot. */
export class Views {
  readonly #store: ConfigStore;
  readonly #declarations: Declarations;
  readonly #env: Environment;
  readonly #clouds: Cloud[];
  readonly #github: GitHubSite;

  constructor(store: ConfigStore, declarations: Declarations, env: Environment, clouds: Cloud[], github: GitHubSite) {
    this.#store = store;
    this.#declarations = declarations;
    this.#env = env;
    this.#clouds = clouds;
    this.#github = github;
  }

  /** A change of `env` restarts the harness, so only a model's credential comes and goes with the scope. */
  async sandbox(scope: ScopeContext, { offersLogin = true } = {}): Promise<SecretsView> {
    const snapshot = await this.#store.snapshot();
    const declared = this.#declarations.of();
    const available = this.#available(declared, snapshot, scope);
    const usesGitHub = declared.some((secret) => isGitHubToken(secret, this.#github));
    if (usesGitHub && snapshot.keys.has(APP_ADDRESS.key) && !available.includes(GITHUB_TOKEN))
      available.push(GITHUB_TOKEN);
    const isBuiltIn = (secret: SecretDeclaration): boolean => this.#declarations.isBuiltIn(secret);
    const shown = declared.filter((secret) => {
      // Harnesses choose their provider by which variables are set.
      if (isModelCredential(secret.name) || (isBuiltIn(secret) && secret.name in CLOUD_SETTINGS))
        return available.includes(secret.name);
      return !isBuiltIn(secret) || available.includes(secret.name) || snapshot.keys.has(secret.name);
    });
    // The SDKs get the operator's own AWS key, since Bedrock's is good for nothing else.
    shown.sort((a, b) => Number(isBuiltIn(a)) - Number(isBuiltIn(b)));
    const ids = await this.#hostedIds(snapshot, scope);
    const plain = Object.assign({}, ...this.#clouds.map(({ variables }) => variables), this.#modelNames(), ids);
    const hasToken = shown.some(({ name }) => name === GITHUB_TOKEN);
    const github =
      usesGitHub && (hasToken || offersLogin) && (hasToken ? enterpriseVariables : loginVariables)(this.#github);
    return {
      env: { ...github, ...googleVariablesOf(shown), ...variablesOf(shown), ...plain },
      available: [...available, ...this.#cloudNames(declared, available), ...Object.keys(ids)],
    };
  }

  async tool(tool: string, scope: ScopeContext): Promise<SecretsView & { missing: string[] }> {
    const declared = this.#declarations.of(tool);
    const available = this.#available(declared, await this.#store.snapshot(), scope);
    return {
      env: variablesOf(declared.filter(({ name }) => available.includes(name))),
      available,
      // A tool stays on offer to those who have not connected yet, since calling it is what asks them.
      missing: declared.flatMap((secret) =>
        secret.optional || available.includes(secret.name) || declaredService(secret) ? [] : secret.name,
      ),
    };
  }

  async plain(scope: ScopeContext): Promise<Record<string, string>> {
    const snapshot = await this.#store.snapshot();
    const secretNames = this.#declarations.usedNames();
    const values: Record<string, string> = {};
    for (const key of snapshot.plainKeys) {
      const entry = snapshot.narrowest(key, scope);
      if (!entry || entry.isSecret || secretNames.has(key)) continue;
      // A value that cannot be decrypted must not stop a turn.
      const value = await this.#store.open(entry).catch(() => undefined);
      if (value !== undefined) values[key] = value;
    }
    return values;
  }

  /** The settings that are on, and Vertex's login if a `gcp_auth` of the operator's own covers its host. */
  #cloudNames(declared: SecretDeclaration[], available: string[]): string[] {
    const secrets = this.#clouds.flatMap((cloud) => cloud.secrets);
    const [host] = secrets.find(({ name }) => name === VERTEX_LOGIN)?.hosts ?? [];
    const isCovered = declared.some(
      (own) => host && own.type === "gcp_auth" && available.includes(own.name) && matchesHost(own.hosts, host),
    );
    return [...secrets.flatMap(({ name }) => CLOUD_SETTINGS[name] ?? []), ...(isCovered ? [VERTEX_LOGIN] : [])];
  }

  #modelNames(): Record<string, string | undefined> {
    return Object.fromEntries(
      MODEL_NAMES.map((name) => [name, environmentValue(this.#env, name)]).filter(([, value]) => value),
    );
  }

  /** These go in a request's body, where no placeholder is swapped. They are no secrets, however they were stored. */
  async #hostedIds(snapshot: Snapshot, scope: ScopeContext): Promise<Record<string, string>> {
    const ids: Record<string, string> = {};
    for (const name of [...HOSTED_NEEDS.values()].flatMap((names) => names.slice(1))) {
      const entry = snapshot.narrowest(name, { ...scope, requester: null, isBetweenTurns: false });
      const value = entry ? await this.#store.open(entry).catch(() => undefined) : environmentValue(this.#env, name);
      if (value) ids[name] = value;
    }
    return ids;
  }

  #available(declared: SecretDeclaration[], snapshot: Snapshot, scope: ScopeContext): string[] {
    const hasValue = (key: string): boolean => {
      const entry = snapshot.narrowest(key, scope);
      if (!entry && !environmentValue(this.#env, key)) return false;
      // With its login refused, a harness waits for credentials instead of failing every turn.
      return !(mayHoldLogin(key) && snapshot.needsLogin(entry ?? { scope: "environment", scopeId: "", key }));
    };
    return declared.filter((item) => sourcesOf(item).every(({ secret }) => hasValue(secret))).map(({ name }) => name);
  }
}
