import { readSettings, SetupError, setting } from "../../lib/settings.ts";
import type { Core } from "../base/core.ts";
import { offerInstallFact, setInstallFact } from "../base/install.ts";
import { discardEntries } from "./config-store.ts";
import { discardInstallKeys } from "./install-keys.ts";
import { discardTokens } from "./oauth/token-rows.ts";
import { discardFlows } from "./personal/flow-rows.ts";
import { CONFIG_TOPIC } from "./scope.ts";

export const lostKeySetting = {
  /** Drops the secrets of a lost vault key. The refused start prints the value. */
  BOBBIN_VAULT_KEY_LOST: setting.text(),
};

/**
 * Records the first vault key. Another comes into force only by dropping all that the old one sealed. The operator must
 * name the lost key for that, so a setting that is left in place can never drop a second vault.
 */
export async function adoptVaultKey(
  { db, log, env }: Pick<Core, "db" | "log" | "env">,
  label: string,
  fingerprint: string,
): Promise<void> {
  await db.transaction(async (tx) => {
    const value = await offerInstallFact(tx, label, fingerprint);
    if (value === fingerprint) return;
    const name = value.slice(0, 8);
    if (readSettings(lostKeySetting, env).BOBBIN_VAULT_KEY_LOST !== name) {
      throw new SetupError(
        "This database was set up with another vault key. Set BOBBIN_VAULT_KEY to it, or restore the data folder's keys. " +
          `If it is lost, BOBBIN_VAULT_KEY_LOST=${name} drops the stored secrets and keeps all else.`,
      );
    }
    const dropped = await discardEntries(tx);
    await discardTokens(tx);
    await discardFlows(tx);
    await discardInstallKeys(tx);
    await setInstallFact(tx, label, fingerprint);
    tx.notify(CONFIG_TOPIC);
    tx.afterCommit(() => log.warn({ dropped }, "The lost vault key was replaced. Set the dropped values again"));
  });
}
