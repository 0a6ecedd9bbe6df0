import type { Queries, Transaction } from "../../base/db/database.ts";
import { sha256 } from "../../base/db/ids.ts";
import { type Sql, sql } from "../../base/db/sql.ts";
import type { Cipher, Reseal } from "../cipher.ts";
import type { Keyring } from "../keyring.ts";
import { type Address, at, CONFIG_TOPIC } from "../scope.ts";
import type { AccessToken, Grant } from "./grant.ts";

/** One grant's place in the table: `id` is the row and its lock, `slot` the access token within it. */
export interface Job {
  grant: Grant;
  id: string;
  slot: string;
}

export interface Issued {
  /** The latest refresh token, used in place of the one that the operator gave. */
  refreshToken?: string;
  /** One login may serve several sets of scopes. */
  tokens: Record<string, AccessToken>;
  /** When a token was last given up before its time. */
  retiredAt?: number;
  /** Set by a 429, and kept until a token is given, so that the operator is told once. */
  waitUntil?: number;
}

export interface TokenRow {
  issued: Issued;
  isRejected: boolean;
}

/** A chain of rotating refresh tokens is identified by its first, so a login stored under several names has one row. */
export function lineId(firstRefreshToken: string): string {
  return sha256(`refresh token\n${firstRefreshToken}`);
}

export function lockKey(id: string): Sql {
  return sql`hashtext('oauth_tokens'), hashtext(${id})`;
}

export async function readRow(db: Queries, keyring: Keyring, id: string): Promise<TokenRow> {
  const row = await db.first<{ sealed: string; isRejected: boolean }>(
    sql`select sealed, rejected_at is not null as "isRejected" from oauth_tokens where id = ${id}`,
  );
  if (!row) return { issued: { tokens: {} }, isRejected: false };
  return { issued: JSON.parse(await keyring.open(row.sealed, id)), isRejected: row.isRejected };
}

export async function writeRow(
  tx: Transaction,
  cipher: Cipher,
  { id, scope, scopeId, key }: Address & { id: string },
  { issued, isRejected }: TokenRow,
): Promise<void> {
  const cleared = await tx.run(
    sql`update oauth_tokens set rejected_at = null where id = ${id} and rejected_at is not null`,
  );
  await tx.run(sql`
    insert into oauth_tokens values (
      ${id}, ${scope}, ${scopeId}, ${key}, ${cipher.seal(JSON.stringify(issued), id)}, case when ${isRejected} then now() end)
    on conflict (id) do update set scope = excluded.scope, scope_id = excluded.scope_id, key = excluded.key,
      sealed = excluded.sealed, rejected_at = excluded.rejected_at`);
  if (isRejected || cleared > 0) tx.notify(CONFIG_TOPIC);
}

/** A value from the environment may have been mended since the last start, so it gets another try. */
export async function forgiveEnvironment(db: Queries): Promise<void> {
  await db.run(sql`update oauth_tokens set rejected_at = null where scope = 'environment' and rejected_at is not null`);
}

/** A credential that has been stored again gets another try. */
export async function forgiveCredential(tx: Transaction, address: Address): Promise<void> {
  await tx.run(sql`update oauth_tokens set rejected_at = null where ${at(address)} and rejected_at is not null`);
}

export async function moveTokens(tx: Transaction, from: Address, { scope, scopeId, key }: Address): Promise<void> {
  await tx.run(sql`update oauth_tokens set scope = ${scope}, scope_id = ${scopeId}, key = ${key} where ${at(from)}`);
}

export async function deleteTokens(tx: Transaction, address: Address): Promise<void> {
  await tx.run(sql`delete from oauth_tokens where ${at(address)}`);
}

/** For a change of key. Returns how many rows there are. */
export async function resealTokens(tx: Transaction, reseal: Reseal): Promise<number> {
  const rows = await tx.rows<{ id: string; sealed: string }>(sql`select id, sealed from oauth_tokens`);
  for (const { id, sealed } of rows) {
    await tx.run(sql`update oauth_tokens set sealed = ${await reseal(sealed, id)} where id = ${id}`);
  }
  return rows.length;
}

export async function discardTokens(tx: Transaction): Promise<void> {
  await tx.run(sql`delete from oauth_tokens`);
}
