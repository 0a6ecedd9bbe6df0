import type { Database } from "../../base/db/database.ts";
import { sha256 } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import type { ConfigStore } from "../config-store.ts";
import { SecretFailure } from "../failure.ts";
import type { Keyring } from "../keyring.ts";
import type { Refresher } from "../oauth/refresher.ts";
import { lineId, lockKey, readRow } from "../oauth/token-rows.ts";
import { Reading } from "../reading.ts";
import type { Address, ScopeContext } from "../scope.ts";
import type { Values } from "../values.ts";
import { type Account, accountIn, accountText, hasExpired, tokenOf } from "./account.ts";
import { Flows } from "./flow-rows.ts";

interface Parts {
  db: Database;
  store: ConfigStore;
  keyring: Keyring;
  values: Values;
  refresher: Refresher;
}

export interface Held {
  name: string;
  since: string;
  needsLogin: boolean;
  /** Absent for a bare token. */
  account?: Account;
}

export const addressOf = (person: string, key: string): Address => ({ scope: "user", scopeId: person, key });
const alone = (requester: string | null): ScopeContext => ({
  sandboxId: null,
  threadKey: null,
  channel: null,
  requester,
});

/** People's own credentials. Each is an ordinary entry in the scope `user`, so backups and key rotation cover it. */
export class Accounts {
  readonly flows: Flows;
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.flows = new Flows(parts.db, parts.keyring);
  }

  async of(person: string): Promise<Held[]> {
    const { store } = this.#parts;
    const snapshot = await store.snapshot();
    const own = snapshot.entries.filter(
      (entry) => entry.scope === "user" && entry.scopeId === person && entry.isSecret,
    );
    return Promise.all(
      own.map(async (entry) => {
        const value = await store.open(entry).catch(() => undefined);
        const account = accountIn(value ?? "");
        const needsLogin = !value || snapshot.needsLogin(entry) || (account !== undefined && hasExpired(account));
        return { name: entry.key, since: entry.updatedAt, needsLogin, account };
      }),
    );
  }

  /** Whether they connected it, and must do so again. */
  async isDead(person: string, name: string): Promise<boolean> {
    return (await this.of(person)).some((held) => held.name === name && held.needsLogin);
  }

  /** Undefined if they have none that works. A token that a host has `refused` is replaced, if it can be. */
  async token(person: string, name: string, refused?: string): Promise<string | undefined> {
    const { values, refresher } = this.#parts;
    const scope = alone(person);
    const found = await values.find(name, scope);
    const account = found && accountIn(found.value);
    if (!account) return undefined;
    const reading = new Reading(values, refresher, { scope, mayWait: true, refused: refused ? [sha256(refused)] : [] });
    return tokenOf(account, found.address, reading).catch((error) => {
      if (error instanceof SecretFailure && error.needsLogin) return undefined;
      throw error;
    });
  }

  async save(person: string, name: string, given: Account | string): Promise<void> {
    const { store, values } = this.#parts;
    values.check(typeof given === "string" ? given : given.token.value);
    await store.put(addressOf(person, name), typeof given === "string" ? given : accountText(given), true, true);
    store.forget();
    await this.flows.drop(person, name);
  }

  /** Returns the tokens that were last issued, the refresh token first, so that they can be revoked. */
  async remove(person: string, { name, account }: Held): Promise<string[]> {
    const { db, store, keyring } = this.#parts;
    const id = account?.refreshToken && lineId(account.refreshToken);
    // The lock waits for a refresh in progress, whose answer would otherwise stay valid.
    const latest = await db.transaction(async (tx) => {
      if (!id) return undefined;
      await tx.run(sql`select pg_advisory_xact_lock(${lockKey(id)})`);
      return (await readRow(tx, keyring, id)).issued;
    });
    await store.remove(addressOf(person, name));
    store.forget();
    await this.flows.drop(person, name);
    const [access = account?.token] = Object.values(latest?.tokens ?? {});
    return [latest?.refreshToken ?? account?.refreshToken, access?.value].filter((token) => token !== undefined);
  }

  /** What a provider gave Bobbin when it registered there. The name is of a form that no declaration can read. */
  async registration<Value>(
    id: string,
    register: () => Promise<Value>,
    isGood: (kept: Value) => boolean,
  ): Promise<Value> {
    const { store, values } = this.#parts;
    const address = registrationAddress(id);
    const kept = await values.find(address.key, alone(null));
    if (kept && isGood(JSON.parse(kept.value))) return JSON.parse(kept.value);
    const made = await register();
    await store.put(address, JSON.stringify(made), true);
    store.forget();
    return made;
  }

  async forgetRegistration(id: string): Promise<void> {
    await this.#parts.store.remove(registrationAddress(id));
    this.#parts.store.forget();
  }
}

function registrationAddress(id: string): Address {
  return { scope: "global", scopeId: "", key: `BOBBIN_OAUTH_CLIENT_CREDENTIAL_${sha256(id).slice(0, 24)}` };
}
