import type { Logger } from "pino";
import { SetupError } from "../../lib/settings.ts";
import type { Core } from "../base/core.ts";
import type { Database, Queries, Transaction } from "../base/db/database.ts";
import { seconds, sql } from "../base/db/sql.ts";
import { fingerprintOf, offerInstallFact, setInstallFact } from "../base/install.ts";
import { KEYS_TOPIC } from "../base/topics.ts";
import type { Reseal } from "./cipher.ts";
import { SecretFailure } from "./failure.ts";
import type { Keyring } from "./keyring.ts";

// Every write to `install_keys`.

export type KeyLabel = "signing key" | "CA";

/** A replica may sign with the earlier key until it hears of the new one. */
const HEARING_SECONDS = 60;

/** A condition on `runtimes`: it may hold a token or trust a CA that has been replaced. */
export const HAS_REPLACED_KEY = sql`exists (select from install_keys
  where runtimes.created_at < replaced_at + ${seconds(HEARING_SECONDS)} and replaced_at + ${seconds(HEARING_SECONDS)} < now())`;

const placeOf = (label: string, fingerprint: string): string => `install ${label} ${fingerprint}`;

/**
 * The signing key and the CA. A replica that starts with a new one puts it in force for all. The earlier one is kept,
 * under the vault key, while a sandbox needs it.
 */
export class InstallKeys {
  readonly #db: Database;
  readonly #log: Logger;
  readonly #keyring: Keyring;

  constructor({ db, log }: Pick<Core, "db" | "log">, keyring: Keyring) {
    this.#db = db;
    this.#log = log;
    this.#keyring = keyring;
  }

  /** `identity` is what the fingerprint is taken of, if not all of `secret`. */
  offer(label: KeyLabel, setting: string, secret: string, identity = secret): Promise<void> {
    const fingerprint = fingerprintOf(label, identity);
    return this.#db.transaction(async (tx) => {
      const sealed = (await this.#keyring.current(tx)).seal(secret, placeOf(label, fingerprint));
      const inForce = await offerInstallFact(tx, label, fingerprint);
      const isOutOfDate = await tx.first(sql`
        select from install_keys where label = ${label} and fingerprint = ${fingerprint} and replaced_at is not null`);
      if (isOutOfDate) {
        const message = `This replica's ${label} has been replaced. Give ${setting} the new one`;
        if ((await this.read(label, tx)).length === 0) throw new SetupError(`${message}.`);
        // It is needed for as long as its sandboxes run, and the first release did not store it.
        await tx.run(sql`update install_keys set sealed = ${sealed} where fingerprint = ${fingerprint}`);
        return tx.afterCommit(() => this.#log.warn(message));
      }
      await tx.run(sql`
        insert into install_keys (label, fingerprint, sealed) values (${label}, ${fingerprint}, ${sealed})
        on conflict (label, fingerprint) do update set sealed = excluded.sealed`);
      if (inForce === fingerprint) return;
      const earlier = await tx.one<{ is_lost: boolean }>(sql`
        insert into install_keys (label, fingerprint, replaced_at) values (${label}, ${inForce}, clock_timestamp())
        on conflict (label, fingerprint) do update set replaced_at = excluded.replaced_at
        returning sealed is null as is_lost`);
      await setInstallFact(tx, label, fingerprint);
      tx.notify(KEYS_TOPIC);
      const fate = earlier.is_lost ? "The earlier one was never stored, so they are lost" : "They finish their turns";
      tx.afterCommit(() => this.#log.warn(`A new ${label} is in force. Older sandboxes will be replaced. ${fate}`));
    });
  }

  /** The one in force, then those that sandboxes still need. Empty if the one in force cannot be read. */
  async read(label: KeyLabel, db: Queries = this.#db): Promise<{ secret: string; replacedAt: string | null }[]> {
    const rows = await db.rows<{ fingerprint: string; sealed: string; replaced_at: string | null }>(sql`
      select fingerprint, sealed, replaced_at from install_keys
      where label = ${label} and sealed is not null order by replaced_at desc nulls first`);
    const keys = [];
    for (const { fingerprint, sealed, replaced_at: replacedAt } of rows) {
      const secret = await this.#keyring
        .open(sealed, placeOf(label, fingerprint))
        .catch((error) => (error instanceof SecretFailure ? undefined : Promise.reject(error)));
      if (secret) keys.push({ secret, replacedAt });
    }
    return keys[0]?.replacedAt === null ? keys : [];
  }
}

/** Erases each replaced key once its last sandbox has stopped. From then on, it opens nothing. */
export function forgetReplacedKeys(db: Database): Promise<void> {
  const heardAt = sql`replaced_at + ${seconds(HEARING_SECONDS)}`;
  return db.transaction(async (tx) => {
    const erased = await tx.run(sql`
      update install_keys set sealed = null where sealed is not null and ${heardAt} < now()
        and not exists (select from runtimes where state in ('pending', 'starting', 'live') and created_at < ${heardAt})`);
    if (erased > 0) tx.notify(KEYS_TOPIC);
  });
}

export async function resealInstallKeys(tx: Transaction, reseal: Reseal): Promise<void> {
  const rows = await tx.rows<{ label: string; fingerprint: string; sealed: string }>(sql`
    select label, fingerprint, sealed from install_keys where sealed is not null for update`);
  for (const { label, fingerprint, sealed } of rows) {
    const resealed = await reseal(sealed, placeOf(label, fingerprint));
    await tx.run(sql`update install_keys set sealed = ${resealed} where fingerprint = ${fingerprint}`);
  }
}

export async function discardInstallKeys(tx: Transaction): Promise<void> {
  await tx.run(sql`update install_keys set sealed = null`);
}
