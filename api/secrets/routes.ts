import type { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import * as config from "../../protocol/api/config.ts";
import { isBobbinSetting, isOwnCredential, whyReserved } from "../../protocol/secrets/names.ts";
import type { Core } from "../base/core.ts";
import { validate } from "../base/http/input.ts";
import type { Router } from "../base/http/router.ts";
import { idInScope } from "../queues/deliveries/names.ts";
import type { ConfigStore, StoredEntry } from "./config-store.ts";
import type { Declarations } from "./declarations.ts";
import { SecretFailure } from "./failure.ts";
import type { Keyring } from "./keyring.ts";
import { loginIn } from "./oauth/logins.ts";
import { rotateKey } from "./rotate-key.ts";
import type { Address } from "./scope.ts";
import { environmentValue } from "./sources/built-in.ts";
import { isReference } from "./sources/reference.ts";
import type { Values } from "./values.ts";

export interface VaultParts {
  store: ConfigStore;
  keyring: Keyring;
  values: Values;
  declarations: Declarations;
  /** Resolves once a committed change has taken effect. */
  settled(): Promise<void>;
}

export function configRoutes(router: Router, core: Pick<Core, "db" | "bus" | "env" | "log">, parts: VaultParts): void {
  const { db, env, log } = core;
  const { store, keyring, values, declarations, settled } = parts;

  const idOf = async ({ scope, scopeId }: { scope?: string; scopeId?: string | null }): Promise<typeof scopeId> =>
    scope && scopeId ? idInScope(core, "scopeId", scope, scopeId) : scopeId;

  /** A value that a declaration reads is a secret, however it was stored. */
  async function present(entry: StoredEntry, used: Set<string>, needsLogin: boolean): Promise<config.ConfigEntry> {
    const { scope, scopeId, key, updatedAt } = entry;
    const isSecret = entry.isSecret || used.has(key);
    const value = isSecret ? undefined : await store.open(entry).catch(() => undefined);
    return { scope, scopeId: scopeId || null, key, isSecret, value, needsLogin, updatedAt };
  }

  router.json(
    "PUT /api/config",
    { summary: "Store a secret or a plain setting", body: config.configRequest, reply: config.configSavedReply },
    async ({ body }) => {
      const used = declarations.usedNames();
      const isSecret = used.has(body.key) || (body.isSecret ?? !isBobbinSetting(body.key));
      checkEntry(body, isSecret, values);
      const entry = await store.put(addressOf({ ...body, scopeId: await idOf(body) }), body.value, isSecret);
      log.info({ key: body.key, scope: body.scope, scope_id: entry.scopeId }, "A config entry was set");
      await settled();
      return { ok: true as const, ...(await present(entry, used, false)), declared: used.has(body.key) };
    },
  );

  router.json(
    "GET /api/config",
    { summary: "List entries, never a secret's value", query: config.configFilter, reply: config.configListReply },
    async ({ query: given }) => {
      const snapshot = await store.snapshot();
      const isStored = snapshot.entries.some(({ scopeId }) => scopeId === given.scopeId);
      const query = isStored ? given : { ...given, scopeId: await idOf(given) };
      const used = declarations.usedNames();
      const isWanted = (address: Address): boolean =>
        (["scope", "scopeId", "key"] as const).every((field) => !query[field] || query[field] === address[field]);
      const configs = snapshot.entries
        .filter(isWanted)
        .map((entry) => present(entry, used, snapshot.needsLogin(entry)));
      const environment = [...used]
        .sort()
        .map((key): Address => ({ scope: "environment", scopeId: "", key }))
        .filter((address) => environmentValue(env, address.key) && isWanted(address))
        .map((address) => ({ key: address.key, needsLogin: snapshot.needsLogin(address) }));
      return { configs: await Promise.all(configs), environment };
    },
  );

  router.json(
    "DELETE /api/config",
    {
      summary: "Remove an entry, named in the query or the body",
      query: config.configFilter,
      body: config.configFilter,
      reply: config.configDeletedReply,
    },
    async ({ query, body }) => {
      const { key, scope, scopeId } = validate(config.configAddress, { ...body, ...query });
      // The first release stored a name as it was given.
      const deleted =
        (await store.remove(addressOf({ key, scope, scopeId }))) ||
        (await store.remove(addressOf({ key, scope, scopeId: await idOf({ scope, scopeId }) })));
      if (deleted) log.info({ key, scope, scope_id: scopeId }, "A config entry was removed");
      await settled();
      return { ok: true as const, deleted };
    },
  );

  router.json(
    "POST /admin/rotate-vault-key",
    { summary: "Encrypt everything again under a new vault key", reply: config.keyRotatedReply },
    async () => {
      const resealed = await rotateKey(db, keyring);
      log.info({ resealed }, "The vault key was rotated");
      return { ok: true as const, resealed, next_step: keyring.nextStep };
    },
  );
}

function addressOf({ scope, scopeId, key }: z.infer<typeof config.configAddress>): Address {
  return { scope, scopeId: scopeId ?? "", key };
}

function checkEntry({ key, value }: { key: string; value: string }, isSecret: boolean, values: Values): void {
  const isSetting = !isSecret && isBobbinSetting(key) && !isOwnCredential(key);
  const reserved = isSetting ? undefined : whyReserved(key);
  if (reserved) throw new ApiError(422, "INVALID_REQUEST", `key: ${reserved}`);
  try {
    values.check(value);
    if (!isReference(value)) loginIn(key, value);
  } catch (error) {
    throw error instanceof SecretFailure ? new ApiError(422, "INVALID_REQUEST", `value: ${error.message}`) : error;
  }
}
