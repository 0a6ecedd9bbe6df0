import type { Environment } from "../../../lib/settings.ts";
import { whyReserved } from "../../../protocol/secrets/names.ts";
import { type SecretSource, sourceValue } from "./source.ts";

export function environmentValue(env: Environment, key: string): string | undefined {
  return Object.hasOwn(env, key) && !whyReserved(key) ? env[key]?.trim() || undefined : undefined;
}

export function environmentSource(env: Environment): SecretSource {
  return { read: async (key) => sourceValue(environmentValue(env, key), { scope: "environment", scopeId: "", key }) };
}
