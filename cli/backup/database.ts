import { createReadStream, createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import type pg from "pg";
import copy from "pg-copy-streams";
import { MIGRATIONS_TABLE } from "../../api/base/db/server-checks.ts";
import { NOTE_RESTORED_TURNS } from "../../api/conversations/turns/restored.ts";
import { SetupError } from "../../lib/settings.ts";
import { type DatabaseRecord, tableFile } from "./manifest.ts";
import { appliedMigrations, migrationText, tablesOf, withSession } from "./schema.ts";

// The embedded Postgres comes with no pg_dump. Since the migrations describe the schema, the rows are all it takes.

type Table = DatabaseRecord["tables"][number];

const target = ({ name, columns }: Omit<Table, "rows">): string =>
  `"${name}" (${columns.map((one) => `"${one}"`).join(", ")})`;

/** Writes every table into `folder`, all as of one moment. It holds up no writer. */
export function dumpDatabase(url: string, distDir: string, folder: string): Promise<DatabaseRecord> {
  return withSession(url, async (client) => {
    await client.query("begin isolation level repeatable read read only");
    const migrations = await appliedMigrations(client);
    if (migrations.length === 0)
      throw new SetupError("The database holds nothing of Bobbin's, so there is nothing to back up.");
    const { rows: found } = await client.query<Omit<Table, "rows">>(
      `select name, array_agg(attname::text order by attnum) as columns
       from unnest($1::text[]) as name join pg_attribute on attrelid = to_regclass(name)
       where attnum > 0 and not attisdropped and attgenerated = '' group by name order by name`,
      [tablesOf(distDir, migrations)],
    );
    const tables: Table[] = [];
    for (const table of found) {
      const rows = client.query(copy.to(`copy ${target(table)} to stdout`));
      await pipeline(rows, createGzip({ level: 1 }), createWriteStream(join(folder, tableFile(table.name))));
      tables.push({ ...table, rows: await countRows(client, table.name) });
    }
    const { rows: sequences } = await client.query(
      `select distinct s.relname as name, pg_sequence_last_value(s.oid)::text as value
       from pg_sequence join pg_class s on s.oid = seqrelid join pg_depend d on d.objid = s.oid
       where d.refobjid in (select to_regclass(name) from unnest($1::text[]) as name)`,
      [tables.map(({ name }) => name)],
    );
    return { migrations, tables, sequences: sequences.filter(({ value }) => value !== null) };
  });
}

/** In one transaction, and at the backup's own version: the next start migrates it. */
export function loadDatabase(url: string, distDir: string, folder: string, record: DatabaseRecord): Promise<void> {
  return withSession(url, async (client) => {
    if ((await appliedMigrations(client)).length > 0) {
      throw new SetupError("The database at DATABASE_URL already holds a Bobbin. Restore into an empty one.");
    }
    await client.query(`begin; create table if not exists ${MIGRATIONS_TABLE}
      (id serial primary key, name varchar(255) not null, run_on timestamp not null)`);
    for (const name of record.migrations) {
      await client.query(migrationText(distDir, name));
      await client.query(`insert into ${MIGRATIONS_TABLE} (name, run_on) values ($1, now())`, [name]);
    }
    const names = record.tables.map(({ name }) => name);
    const own = tablesOf(distDir, record.migrations);
    const foreign = names.find((name) => !own.includes(name));
    if (foreign) throw new SetupError(`The backup names the table ${foreign}, which is not Bobbin's.`);

    // Tables refer to each other in circles. Adding the keys back also checks every reference.
    const { rows: keys } = await client.query(
      `select format('alter table %s drop constraint %I', conrelid::regclass, conname) as drop,
         format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid)) as add
       from pg_constraint where contype = 'f' and conrelid in (select to_regclass(name) from unnest($1::text[]) as name)`,
      [names],
    );
    for (const { drop } of keys) await client.query(drop);
    for (const table of record.tables) await loadTable(client, table, folder);
    for (const { add } of keys) await client.query(add);
    for (const { name, value } of record.sequences) await client.query("select setval($1, $2)", [name, value]);
    await client.query(NOTE_RESTORED_TURNS);
    await client.query("commit");
  });
}

async function loadTable(client: pg.Client, table: Table, folder: string): Promise<void> {
  // A migration may have put rows in it, and what its triggers wrote is in the backup already.
  await client.query(`truncate "${table.name}"; alter table "${table.name}" disable trigger user`);
  const rows = client.query(copy.from(`copy ${target(table)} from stdin`));
  await pipeline(createReadStream(join(folder, tableFile(table.name))), createGunzip(), rows);
  await client.query(`alter table "${table.name}" enable trigger user; analyze "${table.name}"`);
  const count = await countRows(client, table.name);
  if (count !== table.rows) throw new SetupError(`The backup has ${count} of the ${table.rows} rows of ${table.name}.`);
}

async function countRows(client: pg.Client, table: string): Promise<number> {
  return Number((await client.query(`select count(*) from "${table}"`)).rows[0].count);
}
