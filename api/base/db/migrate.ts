import { readdir } from "node:fs/promises";
import type pg from "pg";
import { retry } from "../../../lib/retry.ts";
import { SetupError } from "../../../lib/settings.ts";
import { pause } from "../../../lib/timing.ts";
import type { Connections } from "./connections.ts";
import { connect, MIGRATIONS_TABLE as TABLE } from "./server-checks.ts";

/** Far below Postgres's `deadlock_timeout` of a second, after which it might end a serving replica's transaction. */
const LOCK_WAIT_MS = 100;
/** For several minutes in all. */
const LOCK_RETRIES = { tries: 400, firstMs: 20, maxMs: 1000 };
/** Longer than another replica goes on trying. */
const TURN_WAIT_MS = 600_000;
const TURN_POLL_MS = 50;

/** Brings the schema up to date. Replicas that start together take turns. */
export async function migrate(target: string | Connections, folder: string): Promise<void> {
  const client = await connect(target);
  try {
    const known = (await readdir(folder)).map((file) => file.replace(/\.sql$/, ""));
    // A start that has nothing to change takes no lock, so a stray one cannot hold it up.
    for (const end = performance.now() + TURN_WAIT_MS; !(await isCurrent(client, known)); await pause(TURN_POLL_MS)) {
      // The library's own lock would refuse the second replica, not make it wait.
      const { rows } = await client.query("select pg_try_advisory_lock(hashtext($1)) as held", [TABLE]);
      if (rows[0].held) return await migrateUnderLock(client, known, folder);
      if (performance.now() > end) {
        const remedy = "If no other Bobbin is starting, restart the pooler or end that session.";
        throw new SetupError(`Another session has held the migration lock for 10 minutes. ${remedy}`);
      }
    }
  } finally {
    await client.end();
  }
}

async function migrateUnderLock(client: pg.Client, known: string[], folder: string): Promise<void> {
  try {
    if (!(await isCurrent(client, known))) await applyMigrations(client, folder);
  } finally {
    // A pooler may keep the session after we leave.
    await client.query("reset lock_timeout; reset statement_timeout; select pg_advisory_unlock_all()").catch(() => {});
  }
}

async function isCurrent(client: pg.Client, known: string[]): Promise<boolean> {
  const applied = await appliedMigrations(client);
  const newer = applied.find((name) => !known.includes(name));
  if (newer) {
    throw new SetupError(`The database belongs to a newer Bobbin (it has migration ${newer}). Upgrade this copy.`);
  }
  return applied.length === known.length;
}

/**
 * While a migration waits for a table, other replicas' statements queue behind it, and it may deadlock with them. So it
 * waits only briefly, then rolls back and starts again.
 */
async function applyMigrations(dbClient: pg.Client, dir: string): Promise<void> {
  const { runner } = await import("node-pg-migrate");
  await dbClient.query(`set lock_timeout = ${LOCK_WAIT_MS}; set statement_timeout = 0`);
  const migrationsSchema = await schemaOfRecord(dbClient);
  const options = { dbClient, dir, migrationsTable: TABLE, singleTransaction: true, noLock: true, log: () => {} };
  await retry(() => runner({ ...options, migrationsSchema, direction: "up" }), {
    ...LOCK_RETRIES,
    when: isLockConflict,
  }).catch((cause) => {
    if (!isLockConflict(cause)) throw cause;
    const remedy = "Wait for any backup or long transaction to end, then start Bobbin again.";
    throw new SetupError(`The schema was not changed, because its tables stayed in use. ${remedy}`, { cause });
  });
}

/** The codes are `lock_not_available` and `deadlock_detected`. */
function isLockConflict(error: unknown): boolean {
  return ["55P03", "40P01"].includes((error as { code?: string }).code ?? "");
}

async function appliedMigrations(client: pg.Client): Promise<string[]> {
  const name = `${client.escapeIdentifier(await schemaOfRecord(client))}.${TABLE}`;
  const table = await client.query("select to_regclass($1) as found", [name]);
  if (!table.rows[0].found) return [];
  return (await client.query(`select name from ${name}`)).rows.map((row) => row.name);
}

/** Where the record of migrations is, or belongs. The first release kept it in `public`, wherever the tables were. */
async function schemaOfRecord(client: pg.Client): Promise<string> {
  const { rows } = await client.query(
    `select coalesce(
       (select nspname from pg_class c join pg_namespace n on n.oid = relnamespace where c.oid = to_regclass($1)),
       case when to_regclass('turn_inputs') is not null then 'public' end, current_schema()) as name`,
    [TABLE],
  );
  return rows[0].name;
}
