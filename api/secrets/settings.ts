import { z } from "zod";
import { type SettingsOf, setting } from "../../lib/settings.ts";

const vaultKey = z.string().min(32, "must be 32 characters or more").optional();

export const secretsSettings = {
  BOBBIN_VAULT_KEY: vaultKey,
  BOBBIN_VAULT_KEY_NEXT: vaultKey,
  BOBBIN_OPERATOR_CHANNEL: setting.text(),
  OP_SERVICE_ACCOUNT_TOKEN: setting.text(),
  OP_CONNECT_HOST: setting.url(),
  OP_CONNECT_TOKEN: setting.text(),
};
export type SecretsSettings = SettingsOf<typeof secretsSettings>;
