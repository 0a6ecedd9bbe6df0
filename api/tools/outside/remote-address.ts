import { ApiError } from "../../../lib/errors.ts";
import { inPath } from "../../../protocol/secrets/mask.ts";
import { type SandboxScope, scopeFor } from "../../conversations/sandboxes/scope.ts";
import { SecretFailure } from "../../secrets/failure.ts";
import type { ScopeContext, Vault } from "../../secrets/index.ts";
import { pastedSecrets } from "./config/pasted-secrets.ts";
import { type RemoteConfig, templatesOf } from "./config/server.ts";
import { fill, fillEach, splitAtPath, type Variable, variablesOf } from "./config/template.ts";
import { maskOf } from "./masking.ts";
import { findSources, type Sources } from "./sources.ts";

export interface Address {
  url: URL;
  headers: Record<string, string>;
  /** The names of the secrets in it. */
  used: string[];
  /** The values that nobody may be shown. */
  hidden: string[];
  /** An Authorization header or a secret in the path, which takes the place of anybody's account. */
  hasOwnLogin: boolean;
}

/** A remote server's URL and headers, with one caller's secrets filled in. */
export class RemoteAddress {
  readonly secrets: string[];
  readonly #name: string;
  readonly #config: RemoteConfig;
  readonly #vault: Vault;
  readonly #variables: Variable[];
  readonly #inOrigin: string[];

  constructor(name: string, config: RemoteConfig, vault: Vault) {
    this.#name = name;
    this.#config = config;
    this.#vault = vault;
    this.#variables = variablesOf(templatesOf(config));
    this.#inOrigin = variablesOf([splitAtPath(config.url).origin]).map(({ name }) => name);
    this.secrets = [...new Set(this.#variables.map(({ name }) => name))];
  }

  sources(scope: SandboxScope): Promise<Sources> {
    return findSources(this.#vault, this.#variables, (name) => this.#scopeOf(name, scope));
  }

  async resolve(scope: SandboxScope): Promise<Address> {
    const { sources } = await this.sources(scope);
    const values = new Map<string, string>();
    for (const { name } of sources) {
      const value = await this.#vault.readValue(name, this.#scopeOf(name, scope)).catch((error) => {
        throw error instanceof SecretFailure
          ? this.#unusable(`The secret ${name} cannot be used: ${error.message}`)
          : error;
      });
      values.set(name, value);
    }
    const { origin, rest } = splitAtPath(this.#config.url);
    const escaped = (name: string): string | undefined => values.get(name) && inPath(values.get(name) ?? "");
    const text = fill(origin, (name) => values.get(name)) + fill(rest, escaped);
    const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
    if (!url || url.username)
      throw this.#unusable("With its secrets filled in, its url is not a plain http or https URL.");

    const filled = Object.entries(fillEach(this.#config.headers, (name) => values.get(name)));
    // `Bearer ${TOKEN:-}` with no value is no credential at all.
    const headers = filled.filter(([, value]) => !/^\s*(Bearer\s*)?$/i.test(value));
    const unfit = headers.find(([, value]) => /[^\t\x20-\x7e]/.test(value));
    if (unfit) throw this.#unusable(`The secret in its header ${unfit[0]} is not one line of ASCII text.`);

    const used = sources.filter(({ isSecret }) => isSecret).map(({ name }) => name);
    const hidden = used.flatMap((name) => {
      const value = values.get(name) ?? "";
      return this.#inOrigin.includes(name) ? secretPartsOf(value) : value;
    });
    hidden.push(...pastedSecrets(this.#config).map(({ value }) => value));
    const hasOwnLogin =
      headers.some(([name]) => name === "authorization") || maskOf(hidden).text(url.pathname) !== url.pathname;
    return { url, headers: Object.fromEntries(headers), used, hidden, hasOwnLogin };
  }

  /** Only the operator says where requests go, so no person's or channel's value can draw the other secrets away. */
  #scopeOf(name: string, scope: SandboxScope): ScopeContext {
    return this.#inOrigin.includes(name) ? scopeFor(null, null, null) : scope;
  }

  #unusable(message: string): ApiError {
    return new ApiError(403, "SECRET_UNAVAILABLE", `${this.#name}: ${message}`);
  }
}

/** Of a whole URL that is kept as a secret, the parts that are long enough to be a key. */
function secretPartsOf(value: string): string[] {
  if (!URL.canParse(value)) return [];
  const { pathname, searchParams } = new URL(value);
  return [...pathname.split("/"), ...searchParams.values()].filter(({ length }) => length >= 12);
}
