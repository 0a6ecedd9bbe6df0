import { apiSettings } from "../api/base/settings.ts";
import { cloudsOf } from "../api/base/upstreams/clouds.ts";
import { upstreamSettings } from "../api/base/upstreams/settings.ts";
import { type Environment, readSettings } from "../lib/settings.ts";
import type { BobbinClient } from "../protocol/client.ts";
import { CLOUD_SETTINGS, type CredentialCheck, checkCredentials } from "../protocol/runner/credentials.ts";
import { HARNESS_NAMES } from "../protocol/runner/harnesses.ts";

export interface ModelAccess extends CredentialCheck {
  /** The default one. */
  harness: string;
  /** The credential is in the vault, and wins over one in the environment. */
  isStored: boolean;
}

interface ConfigList {
  configs: { key: string }[];
  environment: { key: string }[];
}

/** Whether the default harness has a model credential. Only a running Bobbin knows of stored ones. */
export async function modelAccess(env: Environment, client?: BobbinClient): Promise<ModelAccess> {
  if (client) {
    const [{ default_harness: harness }, { configs, environment }] = await Promise.all([
      client.catalog(),
      client.request<ConfigList>("GET", "/api/config"),
    ]);
    const check = checkCredentials(harness, null, [
      ...[...configs, ...environment].map(({ key }) => key),
      ...cloudSettingsIn(env),
    ]);
    return { ...check, harness, isStored: configs.some(({ key }) => key === check.satisfiedBy) };
  }
  const available = [
    ...Object.keys(env).filter((name) => env[name]?.trim() && !Object.values(CLOUD_SETTINGS).includes(name)),
    ...cloudSettingsIn(env),
  ];
  const harness =
    readSettings({ BOBBIN_HARNESS: apiSettings.BOBBIN_HARNESS }, env).BOBBIN_HARNESS ??
    HARNESS_NAMES.find((name) => checkCredentials(name, null, available).ready) ??
    "claude-code";
  return { ...checkCredentials(harness, null, available), harness, isStored: false };
}

function cloudSettingsIn(env: Environment): string[] {
  const secrets = cloudsOf(readSettings(upstreamSettings, env)).flatMap((cloud) => cloud.secrets);
  return secrets.flatMap(({ name }) => CLOUD_SETTINGS[name] ?? []);
}
