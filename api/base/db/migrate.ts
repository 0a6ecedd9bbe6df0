import { readdir } from "node:fs/promises";
import pg from "pg";
import { retry } from "../../../lib/retry.ts";
import { SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";

const TABLE = "bobbin_migrations";
const OLDEST_POSTGRES = 15;
/** Far below Postgres's `deadlock_timeout` of a second, after which it might end a serving replica's transaction. */
const LOCK_WAIT_MS = 100;
/** For several minutes in all. */
const LOCK_RETRIES = { tries: 400, firstMs: 20, maxMs: 1000 };

/** Brings the schema up to date. Replicas that start together take turns. */
export async function migrate(url: string, folder: string): Promise<void> {
  const client = await connect(url);
  try {
    await checkServer(client);
    // Held until this connection ends. The library's own lock would refuse the second replica, not make it wait.
    await client.query("select pg_advisory_lock(hashtext($1))", [TABLE]);
    const known = (await readdir(folder)).map((file) => file.replace(/\.sql$/, ""));
    const applied = await appliedMigrations(client);
    const newer = applied.find((name) => !known.includes(name));
    if (newer) {
      throw new SetupError(`The database belongs to a newer Bobbin (it has migration ${newer}). Upgrade this copy.`);
    }
    if (applied.length === known.length) return;
    await applyMigrations(client, folder);
  } finally {
    await client.end();
  }
}

/**
 * While a migration waits for a table, other replicas' statements queue behind it, and it may deadlock with them. So it
 * waits only briefly, then rolls back and starts again.
 */
async function applyMigrations(dbClient: pg.Client, dir: string): Promise<void> {
  const { runner } = await import("node-pg-migrate");
  await dbClient.query(`set lock_timeout = ${LOCK_WAIT_MS}`);
  const options = { dbClient, dir, migrationsTable: TABLE, singleTransaction: true, noLock: true, log: () => {} };
  await retry(() => runner({ ...options, direction: "up" }), { ...LOCK_RETRIES, when: isLockConflict }).catch(
    (cause) => {
      if (!isLockConflict(cause)) throw cause;
      const remedy = "Wait for any backup or long transaction to end, then start Bobbin again.";
      throw new SetupError(`The schema was not changed, because its tables stayed in use. ${remedy}`, { cause });
    },
  );
}

/** The codes are `lock_not_available` and `deadlock_detected`. */
function isLockConflict(error: unknown): boolean {
  return ["55P03", "40P01"].includes((error as { code?: string }).code ?? "");
}

export async function connect(url: string): Promise<pg.Client> {
  try {
    const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 10_000 });
    client.on("error", () => {});
    await client.connect();
    return client;
  } catch (cause) {
    throw new SetupError(`Cannot connect to Postgres (${errorMessage(cause)}). Check DATABASE_URL.`, { cause });
  }
}

export async function checkServer(client: pg.Client): Promise<void> {
  const { rows } = await client.query(
    "select current_setting('server_version_num')::int / 10000 as major, current_setting('server_encoding') as encoding",
  );
  const { major, encoding } = rows[0];
  if (major < OLDEST_POSTGRES) {
    throw new SetupError(`DATABASE_URL points at Postgres ${major}; Bobbin needs ${OLDEST_POSTGRES} or later.`);
  }
  if (encoding !== "UTF8") throw new SetupError(`The database's encoding is ${encoding}; Bobbin needs UTF8.`);
}

async function appliedMigrations(client: pg.Client): Promise<string[]> {
  const table = await client.query("select to_regclass($1) as found", [TABLE]);
  if (!table.rows[0].found) return [];
  return (await client.query(`select name from ${TABLE}`)).rows.map((row) => row.name);
}
