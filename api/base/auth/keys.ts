import { randomBytes } from "node:crypto";
import { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { type Environment, readSettings } from "../../../lib/settings.ts";
import type { KeyInfo } from "../../../protocol/api/keys.ts";
import type { Queries } from "../db/database.ts";
import { newId, sha256 } from "../db/ids.ts";
import { sql } from "../db/sql.ts";
import { ensureKeyFile } from "../key-files.ts";
import type { KeyCaller } from "./callers.ts";
import { looksLikeToken } from "./tokens.ts";

export const FIRST_KEY_FILE = "api-key";

export const signingKeySetting = {
  /** Signs sandboxes' and proxies' tokens. Use 32 or more random characters. */
  BOBBIN_SIGNING_KEY: z.string().min(32, "must be 32 characters or more").optional(),
};

export const firstKeySetting = {
  /** The first API key, which may do everything. Changing it revokes the old one. */
  BOBBIN_API_KEY: z
    .string()
    .regex(/^[\x21-\x7e]+$/, "must be printable ASCII with no spaces")
    .refine((key) => !looksLikeToken(key), "must not be a sandbox's token")
    .optional(),
};

/** Stored before each scope of a key that sees only its own. A release that cannot limit such a key then lets it do nothing. */
const OWN = "own:";

/** Of a row of `api_keys`. */
export const KEY_COLUMNS = sql`id, name, starts_with(scopes[1], ${OWN}) as own,
  array(select regexp_replace(scope, ${`^${OWN}`}, '') from unnest(scopes) as scope) as scopes`;

const randomKey = (): string => `bbn_${randomBytes(32).toString("base64url")}`;

/** The key of `BOBBIN_API_KEY`, else the one kept in the data folder, which is made on first use. */
export async function firstKey(env: Environment, dataDir: string): Promise<string> {
  return readSettings(firstKeySetting, env).BOBBIN_API_KEY ?? ensureKeyFile(dataDir, FIRST_KEY_FILE, randomKey);
}

export const FIRST_KEY_NAME = "first key";

/** Changing the first key revokes the one that this host used before, so that a leaked key can be replaced. */
export async function registerFirstKey(db: Queries, key: string, host: string): Promise<void> {
  const hash = sha256(key);
  await db.run(sql`
    update api_keys set revoked_at = now() where first_key_of = ${host} and sha256 <> ${hash} and revoked_at is null`);
  await db.run(sql`
    insert into api_keys (id, name, sha256, scopes, first_key_of)
    values (${newId("key")}, ${FIRST_KEY_NAME}, ${hash}, '{*}', ${host})
    on conflict (sha256) do update set revoked_at = null, first_key_of = excluded.first_key_of
    where api_keys.first_key_of is not null`);
}

export async function createKey(
  db: Queries,
  name: string,
  scopes: string[],
  own = false,
): Promise<KeyInfo & { key: string }> {
  const key = randomKey();
  const row = await db.one<KeyInfo>(sql`
    insert into api_keys (id, name, sha256, scopes) values (${newId("key")}, ${name}, ${sha256(key)}, ${scopes.map((scope) => (own ? OWN + scope : scope))})
    returning ${KEY_COLUMNS}, created_at`);
  return { ...row, key };
}

export function findKey(db: Queries, key: string): Promise<KeyCaller | undefined> {
  return db.first(sql`
    select 'key' as kind, ${KEY_COLUMNS} from api_keys where sha256 = ${sha256(key)} and revoked_at is null`);
}

export function findKeyById(db: Queries, id: string): Promise<KeyCaller | undefined> {
  return db.first(sql`select 'key' as kind, ${KEY_COLUMNS} from api_keys where id = ${id} and revoked_at is null`);
}

export function listKeys(db: Queries): Promise<KeyInfo[]> {
  return db.rows(sql`select ${KEY_COLUMNS}, created_at from api_keys where revoked_at is null order by created_at`);
}

export async function revokeKey(db: Queries, id: string): Promise<void> {
  const key = await db.first<{ first_key_of: string | null }>(sql`select first_key_of from api_keys where id = ${id}`);
  if (!key) throw new ApiError(404, "KEY_NOT_FOUND", `There is no API key with the id ${id}.`);
  if (key.first_key_of) {
    throw new ApiError(409, "FIRST_KEY", "Bobbin itself uses this key. To replace it, set BOBBIN_API_KEY and restart.");
  }
  await db.run(sql`update api_keys set revoked_at = coalesce(revoked_at, now()) where id = ${id}`);
}

/** Revoked or not, since its runs go on. */
export async function seesOnlyItsOwn(db: Queries, id: string): Promise<boolean> {
  return (await db.first<{ own: boolean }>(sql`select ${KEY_COLUMNS} from api_keys where id = ${id}`))?.own ?? false;
}
