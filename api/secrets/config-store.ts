import { ApiError } from "../../lib/errors.ts";
import { CONFIG_LIMITS, type ConfigScope } from "../../protocol/api/config.ts";
import type { Core } from "../base/core.ts";
import type { Transaction } from "../base/db/database.ts";
import { type Sql, sql } from "../base/db/sql.ts";
import type { Reseal } from "./cipher.ts";
import type { Keyring } from "./keyring.ts";
import { deleteTokens, forgiveCredential, moveTokens } from "./oauth/token-rows.ts";
import { type Address, addressesFor, addressText, at, CONFIG_TOPIC, type ScopeContext } from "./scope.ts";

type Services = Pick<Core, "db" | "bus">;

/** Limits the cache's age, in case the bus misses a change. It is checked on use, so an idle Bobbin makes no query. */
const SNAPSHOT_MS = 60_000;

export const DISCARDED_TOPIC = "config-discarded";

export interface StoredEntry extends Address {
  scope: ConfigScope;
  sealed: string;
  isSecret: boolean;
  updatedAt: string;
}

const ENTRY = sql`scope, scope_id as "scopeId", key, sealed, is_secret as "isSecret", updated_at as "updatedAt"`;

/** All that is stored, as of one moment. Values stay sealed until they are asked for. */
export class Snapshot {
  readonly entries: StoredEntry[];
  /** Credentials that their token endpoint has refused. */
  readonly rejected: (Address & { id: string })[];
  readonly keys: Set<string>;
  readonly plainKeys: Set<string>;
  readonly #byAddress: Map<string, StoredEntry>;

  constructor(entries: StoredEntry[], rejected: Snapshot["rejected"]) {
    this.entries = entries;
    this.rejected = rejected;
    this.keys = new Set(entries.map(({ key }) => key));
    this.plainKeys = new Set(entries.flatMap(({ key, isSecret }) => (isSecret ? [] : key)));
    this.#byAddress = new Map(entries.map((entry) => [addressText(entry), entry]));
  }

  narrowest(key: string, scope: ScopeContext): StoredEntry | undefined {
    return addressesFor(key, scope)
      .map((address) => this.#byAddress.get(addressText(address)))
      .find(Boolean);
  }

  needsLogin(address: Address): boolean {
    return this.rejected.some((other) => addressText(other) === addressText(address));
  }
}

export class ConfigStore {
  readonly #core: Services;
  readonly #keyring: Keyring;
  #cached: { snapshot: Promise<Snapshot>; until: number } | undefined;

  constructor(core: Services, keyring: Keyring) {
    this.#core = core;
    this.#keyring = keyring;
  }

  forget(): void {
    this.#cached = undefined;
  }

  snapshot(): Promise<Snapshot> {
    // While the bus is down a change would go unheard.
    if (this.#cached && Date.now() < this.#cached.until && this.#core.bus.onlineMs > 0) return this.#cached.snapshot;
    const snapshot = this.#load();
    this.#cached = { snapshot, until: Date.now() + SNAPSHOT_MS };
    snapshot.catch(() => this.forget());
    return snapshot;
  }

  open(entry: StoredEntry): Promise<string> {
    return this.#keyring.open(entry.sealed, addressText(entry));
  }

  /** With `isNewLogin`, the tokens that followed from the earlier value are deleted. */
  put(address: Address, value: string, isSecret: boolean, isNewLogin = false): Promise<StoredEntry> {
    const { scope, scopeId, key } = address;
    return this.#core.db.transaction(async (tx) => {
      const sealed = (await this.#keyring.current(tx)).seal(value, addressText(address));
      const others = await tx.one<{ count: number }>(sql`select count(*) from config where not (${at(address)})`);
      if (others.count >= CONFIG_LIMITS.entries) {
        throw new ApiError(413, "PAYLOAD_TOO_LARGE", `At most ${CONFIG_LIMITS.entries} entries can be stored.`);
      }
      await (isNewLogin ? deleteTokens : forgiveCredential)(tx, address);
      tx.notify(CONFIG_TOPIC);
      return tx.one<StoredEntry>(sql`
        insert into config values (${scope}, ${scopeId}, ${key}, ${sealed}, ${isSecret})
        on conflict (key, scope, scope_id)
        do update set sealed = excluded.sealed, is_secret = excluded.is_secret, updated_at = now(), discarded = false
        returning ${ENTRY}`);
    });
  }

  remove(address: Address, onlyIf: Sql = sql`true`): Promise<boolean> {
    return this.#core.db.transaction(async (tx) => {
      await this.#keyring.current(tx);
      const removed = await tx.first<StoredEntry>(
        sql`delete from config where ${at(address)} and ${onlyIf} returning ${ENTRY}`,
      );
      if (!removed) return false;
      await this.#removeTokens(tx, removed);
      tx.notify(CONFIG_TOPIC);
      return true;
    });
  }

  /** Deleting a credential deletes its tokens too, unless the same login is also stored elsewhere. */
  async #removeTokens(tx: Transaction, removed: StoredEntry): Promise<void> {
    if (!(await tx.first(sql`select from oauth_tokens where ${at(removed)} limit 1`))) return;
    const read = (entry: StoredEntry): Promise<string | null> => this.open(entry).catch(() => null);
    const value = await read(removed);
    for (const other of await tx.rows<StoredEntry>(sql`select ${ENTRY} from config where is_secret`)) {
      if (value === null || (await read(other)) !== value) continue;
      return moveTokens(tx, removed, other);
    }
    await deleteTokens(tx, removed);
  }

  async #load(): Promise<Snapshot> {
    const { db } = this.#core;
    const entries = await db.rows<StoredEntry>(
      sql`select ${ENTRY} from config where not discarded order by key, scope, scope_id`,
    );
    const rejected = await db.rows<Address & { id: string }>(
      sql`select id, scope, scope_id as "scopeId", key from oauth_tokens where rejected_at is not null`,
    );
    return new Snapshot(entries, rejected);
  }
}

/** Takes a purged thread's entries out of use at once, but for those that were set for a later generation. */
export async function discardThreadEntries(
  tx: Transaction,
  key: string,
  generation: number,
  isLatest: boolean,
): Promise<void> {
  const discarded = await tx.run(sql`
    update config set discarded = true
    where scope = 'thread' and scope_id = ${key} and (${isLatest} or updated_at <= (
      select released_at from assignments where thread_key = ${key} and generation = ${generation}))`);
  if (discarded === 0) return;
  tx.notify(CONFIG_TOPIC);
  tx.notify(DISCARDED_TOPIC);
}

/** For a change of key. Returns how many entries there are. */
export async function resealEntries(tx: Transaction, reseal: Reseal): Promise<number> {
  const entries = await tx.rows<StoredEntry>(sql`select ${ENTRY} from config`);
  for (const entry of entries) {
    await tx.run(sql`update config set sealed = ${await reseal(entry.sealed, addressText(entry))} where ${at(entry)}`);
  }
  return entries.length;
}

/** For when the vault key is lost. Returns what was there, without the values. */
export function discardEntries(tx: Transaction): Promise<Address[]> {
  return tx.rows(sql`delete from config returning key, scope, scope_id as "scopeId"`);
}
