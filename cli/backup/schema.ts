import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type pg from "pg";
import { connect, MIGRATIONS_TABLE } from "../../api/base/db/server-checks.ts";
import { SetupError } from "../../lib/settings.ts";

export function knownMigrations(distDir: string): string[] {
  return readdirSync(join(distDir, "migrations"))
    .map((file) => file.replace(/\.sql$/, ""))
    .sort();
}

export function migrationText(distDir: string, name: string): string {
  if (!knownMigrations(distDir).includes(name)) {
    throw new SetupError(`That data belongs to a newer Bobbin (it has migration ${name}). Upgrade this copy.`);
  }
  return readFileSync(join(distDir, "migrations", `${name}.sql`), "utf8");
}

/** Read from the migrations, because a schema may hold another program's tables too. */
export function tablesOf(distDir: string, migrations: string[]): string[] {
  const made = /^create (?:unlogged )?table (?:if not exists )?(\w+)/gim;
  return migrations.flatMap((name) => [...migrationText(distDir, name).matchAll(made)].map(([, table = ""]) => table));
}

export async function appliedMigrations(client: pg.Client): Promise<string[]> {
  // The first release kept its record in `public`, wherever the tables were.
  const { rows } = await client.query("select coalesce(to_regclass($1), to_regclass('public.' || $1))::text as name", [
    MIGRATIONS_TABLE,
  ]);
  if (!rows[0].name) return [];
  return (await client.query(`select name from ${rows[0].name} order by id`)).rows.map((row) => row.name);
}

/** A session with no time limits, which writes values in forms that any server reads back the same. */
export async function withSession<Result>(url: string, work: (client: pg.Client) => Promise<Result>): Promise<Result> {
  const client = await connect(url);
  try {
    await client.query(`set statement_timeout = 0; set idle_in_transaction_session_timeout = 0; set lock_timeout = 0;
      set datestyle = iso; set intervalstyle = postgres; set extra_float_digits = 3`);
    return await work(client);
  } catch (cause) {
    // Postgres's own errors have a severity.
    if (cause instanceof Error && "severity" in cause)
      throw new SetupError(`Postgres said: ${cause.message}.`, { cause });
    throw cause;
  } finally {
    await client.end();
  }
}
