import { z } from "zod";
import { type SettingsOf, setting } from "../../lib/settings.ts";

const vaultKey = z.string().min(32, "must be 32 characters or more").optional();

export const secretsSettings = {
  /** Encrypts stored secrets. Use 32 or more random characters. */
  BOBBIN_VAULT_KEY: vaultKey,
  /** The key that a rotation moves to. */
  BOBBIN_VAULT_KEY_NEXT: vaultKey,
  /** A channel's id, for alerts and for approvals that have no channel. */
  BOBBIN_OPERATOR_CHANNEL: setting.text(),
  /** Reads `op://` references with a service account. */
  OP_SERVICE_ACCOUNT_TOKEN: setting.text(),
  /** A Connect server to read them from instead. */
  OP_CONNECT_HOST: setting.url(),
  /** That server's token. */
  OP_CONNECT_TOKEN: setting.text(),
};
export type SecretsSettings = SettingsOf<typeof secretsSettings>;
