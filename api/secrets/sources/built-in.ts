import type { Environment } from "../../../lib/settings.ts";
import { whyReserved } from "../../../protocol/secrets/names.ts";
import type { ConfigStore } from "../config-store.ts";
import { type SecretSource, sourceValue } from "./source.ts";

export function environmentValue(env: Environment, key: string): string | undefined {
  return Object.hasOwn(env, key) && !whyReserved(key) ? env[key]?.trim() || undefined : undefined;
}

export function environmentSource(env: Environment): SecretSource {
  return { read: async (key) => sourceValue(environmentValue(env, key), { scope: "environment", scopeId: "", key }) };
}

export function storedSource(store: ConfigStore): SecretSource {
  return {
    async read(key, context) {
      const entry = (await store.snapshot()).narrowest(key, context);
      return entry && sourceValue(await store.open(entry), { scope: entry.scope, scopeId: entry.scopeId, key });
    },
  };
}
