import type { Queries, Transaction } from "./db/database.ts";
import { sha256 } from "./db/ids.ts";
import { sql } from "./db/sql.ts";

// Every write to `install`, which holds the facts that all replicas share.

export async function setInstallFact(db: Queries, name: string, value: string): Promise<void> {
  await db.run(sql`update install set value = ${value} where name = ${name}`);
}

export async function dropInstallFact(db: Queries, name: string): Promise<void> {
  await db.run(sql`delete from install where name = ${name}`);
}

/** Stores `value` if there is none yet, and returns what is stored. The row stays locked until `tx` ends. */
export async function offerInstallFact(tx: Transaction, name: string, value: string): Promise<string> {
  const stored = await tx.one<{ value: string }>(sql`
    insert into install values (${name}, ${value})
    on conflict (name) do update set value = install.value returning value`);
  return stored.value;
}

/** A plain statement that stores the one value that `query` yields, if it yields one. Both arguments are code. */
export function storeFactStatement(name: string, query: string): string {
  return `insert into install select '${name}', value from (${query}) as found (value)
    on conflict (name) do update set value = excluded.value`;
}

export function fingerprintOf(label: string, key: string): string {
  return sha256(`${label}\n${key}`);
}
