import type { Queries } from "./db/database.ts";
import { sha256 } from "./db/ids.ts";
import { sql } from "./db/sql.ts";

// Every write to `install`, which holds the facts that all replicas share.

export async function setInstallFact(db: Queries, name: string, value: string): Promise<void> {
  await db.run(sql`update install set value = ${value} where name = ${name}`);
}

export function fingerprintOf(label: string, key: string): string {
  return sha256(`${label}\n${key}`);
}
