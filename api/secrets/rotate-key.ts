import type { Database } from "../base/db/database.ts";
import { resealEntries } from "./config-store.ts";
import { SecretFailure } from "./failure.ts";
import { resealInstallKeys } from "./install-keys.ts";
import type { Keyring } from "./keyring.ts";
import { resealTokens } from "./oauth/token-rows.ts";
import { resealFlows } from "./personal/flow-rows.ts";
import { CONFIG_TOPIC } from "./scope.ts";

/** Encrypts everything again under the next key, in one transaction. Returns how many values that was. */
export async function rotateKey(db: Database, keyring: Keyring): Promise<number> {
  const resealed = await db.transaction(async (tx) => {
    const next = await keyring.advance(tx);
    // A damaged value is already lost, and must not stand in the way of the others.
    const reseal = (sealed: string, place: string): Promise<string> =>
      keyring.open(sealed, place).then(
        (text) => next.seal(text, place),
        (error) => (error instanceof SecretFailure ? sealed : Promise.reject(error)),
      );

    tx.notify(CONFIG_TOPIC);
    await resealInstallKeys(tx, reseal);
    await resealFlows(tx, reseal);
    return (await resealEntries(tx, reseal)) + (await resealTokens(tx, reseal));
  });
  await db.transaction((tx) => keyring.settle(tx));
  return resealed;
}
