import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import type { ValueSource } from "../../protocol/secrets/fields.ts";
import { isOwnCredential } from "../../protocol/secrets/names.ts";
import type { Core } from "../base/core.ts";
import type { ConfigStore } from "./config-store.ts";
import { parseJsonObject, SecretFailure } from "./failure.ts";
import { FetchCache } from "./fetch-cache.ts";
import type { Address, ScopeContext } from "./scope.ts";
import type { SecretsSettings } from "./settings.ts";
import { environmentSource, storedSource } from "./sources/built-in.ts";
import { onePasswordSource } from "./sources/one-password.ts";
import { connectSource } from "./sources/one-password-connect.ts";
import { isReference, parseReference, REFERENCE_FORM } from "./sources/reference.ts";
import type { SecretSource } from "./sources/source.ts";
import { SourceOutage } from "./sources/source.ts";

const ONE_PASSWORD_CACHE_MS = 10 * 60_000;
const OUTAGE_RETRY_MS = 60_000;
/** A shorter value could equal another secret by chance. */
const SHORTEST_OWN_CREDENTIAL = 16;

export interface Value {
  value: string;
  address: Address;
  /** When it must be read again, if it came from 1Password. */
  refreshAt: number | null;
}

export interface Lookup {
  scope: ScopeContext;
  /** Whether it may call the outside. */
  mayWait: boolean;
  /** Digests of the access tokens to replace. */
  refused?: string[];
}

/** Finds a name's value: the stored one, else the environment's. Either may be a reference into 1Password. */
export class Values {
  readonly #sources: SecretSource[];
  readonly #onePassword: SecretSource | undefined;
  readonly #referenced = new FetchCache<{ value: string; refreshAt: number }>();
  /** By reference, for when 1Password is down. */
  readonly #lastRead = new Map<string, string>();
  readonly #log: Core["log"];
  readonly #ownCredentials: Set<string>;

  constructor(
    { env, databaseUrl, log }: Pick<Core, "env" | "databaseUrl" | "log">,
    store: ConfigStore,
    settings: SecretsSettings,
  ) {
    this.#log = log;
    this.#sources = [storedSource(store), environmentSource(env)];
    this.#onePassword = chooseOnePassword(settings);
    const own = Object.entries(env).flatMap(([name, value]) => (value && isOwnCredential(name) ? value.trim() : []));
    this.#ownCredentials = new Set([...own, databaseUrl].filter(({ length }) => length >= SHORTEST_OWN_CREDENTIAL));
  }

  forget(): void {
    this.#referenced.forget();
  }

  /** Follows no reference. */
  async find(name: string, scope: ScopeContext): Promise<Value | undefined> {
    for (const source of this.#sources) {
      const { value, address } = (await source.read(name, scope)) ?? {};
      if (value && address) return { value, address, refreshAt: null };
    }
    return undefined;
  }

  async read({ secret, jsonKey }: ValueSource, lookup: Lookup): Promise<Value> {
    const found = await this.find(secret, lookup.scope);
    if (!found)
      throw new SecretFailure(`it has no value here. On the server, run: bobbin secret set ${secret}`, "unset");
    this.check(found.value);
    const whole = isReference(found.value) ? await this.#follow(found.value, lookup) : found;
    const value = jsonKey === undefined ? whole.value : pickKey(whole.value, jsonKey, secret);
    this.#refuseOwn(value);
    return { value, address: found.address, refreshAt: whole.refreshAt };
  }

  /** Throws if this could never be used as a secret. */
  check(value: string): void {
    this.#refuseOwn(value);
    if (!isReference(value)) return;
    if (!parseReference(value)) throw new SecretFailure(`a 1Password reference must read ${REFERENCE_FORM}`);
    if (this.#onePassword) return;
    const needed = "OP_SERVICE_ACCOUNT_TOKEN, or OP_CONNECT_HOST and OP_CONNECT_TOKEN";
    throw new SecretFailure(`a 1Password reference needs the setting ${needed}`);
  }

  #refuseOwn(value: string): void {
    if (!this.#ownCredentials.has(value)) return;
    throw new SecretFailure("it is one of Bobbin's own credentials, which no sandbox or tool may use");
  }

  #follow(reference: string, { scope, mayWait }: Lookup): Promise<{ value: string; refreshAt: number }> {
    return this.#referenced.get(reference, mayWait, async () => {
      try {
        const found = await this.#onePassword?.read(reference, scope);
        if (!found) throw new SecretFailure("1Password has nothing at its reference");
        this.#lastRead.set(reference, found.value);
        return { value: found.value, refreshAt: Date.now() + ONE_PASSWORD_CACHE_MS };
      } catch (error) {
        if (!(error instanceof SourceOutage)) this.#lastRead.delete(reference);
        const value = this.#lastRead.get(reference);
        if (value === undefined) throw error;
        this.#log.warn({ reference }, `The last value that was read stays in use: ${errorMessage(error)}`);
        return { value, refreshAt: Date.now() + OUTAGE_RETRY_MS };
      }
    });
  }
}

export function chooseOnePassword(settings: SecretsSettings): SecretSource | undefined {
  const { OP_CONNECT_HOST: host, OP_CONNECT_TOKEN: token, OP_SERVICE_ACCOUNT_TOKEN: account } = settings;
  if (host && token) return connectSource(host, token);
  if (host || token) throw new SetupError("Set both OP_CONNECT_HOST and OP_CONNECT_TOKEN, or neither.");
  return account ? onePasswordSource(account) : undefined;
}

/** A key with dots, such as `installed.client_id`, also reaches into nested objects. */
function pickKey(text: string, key: string, secret: string): string {
  const object = parseJsonObject(text);
  if (!object) throw new SecretFailure(`${secret} must hold a JSON object`);
  const nested = key.split(".").reduce<unknown>((item, step) => (item as typeof object | undefined)?.[step], object);
  const found = object[key] ?? nested;
  const value = typeof found === "string" || typeof found === "number" ? String(found).trim() : "";
  if (!value) throw new SecretFailure(`${secret} has no text under the key ${key}`);
  return value;
}
