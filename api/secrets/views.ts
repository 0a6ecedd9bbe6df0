import type { Environment } from "../../lib/settings.ts";
import { isModelCredential } from "../../protocol/secrets/built-in.ts";
import type { SecretDeclaration } from "../../protocol/secrets/declarations.ts";
import { localDsn } from "../../protocol/secrets/resolved.ts";
import type { ConfigStore, Snapshot } from "./config-store.ts";
import { type Declarations, isBuiltIn, placeholderOf, sourcesOf } from "./declarations.ts";
import { mayHoldLogin } from "./oauth/logins.ts";
import type { ScopeContext } from "./scope.ts";
import { environmentValue } from "./sources/built-in.ts";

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

  constructor(store: ConfigStore, declarations: Declarations, env: Environment) {
    this.#store = store;
    this.#declarations = declarations;
    this.#env = env;
  }

  /** A change of `env` restarts the harness, so only a model's credential comes and goes with the scope. */
  async sandbox(scope: ScopeContext): Promise<SecretsView> {
    const snapshot = await this.#store.snapshot();
    const declared = this.#declarations.of();
    const available = this.#available(declared, snapshot, scope);
    const shown = declared.filter((secret) => {
      // Harnesses choose their provider by which variables are set.
      if (isModelCredential(secret.name)) return available.includes(secret.name);
      return !isBuiltIn(secret) || available.includes(secret.name) || snapshot.keys.has(secret.name);
    });
    return { env: variables(shown), available };
  }

  async tool(tool: string, scope: ScopeContext): Promise<SecretsView & { missing: string[] }> {
    const declared = this.#declarations.of(tool);
    const available = this.#available(declared, await this.#store.snapshot(), scope);
    return {
      env: variables(declared.filter(({ name }) => available.includes(name))),
      available,
      missing: declared.flatMap(({ name, optional }) => (optional || available.includes(name) ? [] : name)),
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

function variables(declared: SecretDeclaration[]): Record<string, string> {
  const pairs = declared.flatMap((secret) => {
    const value = secret.type === "pg_dsn" ? localDsn(secret.name) : placeholderOf(secret);
    return value ? [[secret.name, value]] : [];
  });
  return Object.fromEntries(pairs);
}
