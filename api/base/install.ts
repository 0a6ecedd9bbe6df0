import { SetupError } from "../../lib/settings.ts";
import type { Queries } from "./db/database.ts";
import { sha256 } from "./db/ids.ts";
import { sql } from "./db/sql.ts";

// Every write to `install`, which holds the facts that all replicas share.

export async function setInstallFact(db: Queries, name: string, value: string): Promise<void> {
  await db.run(sql`update install set value = ${value} where name = ${name}`);
}

/** The first replica records a key's fingerprint. One that comes with another key is stopped. */
export async function checkFingerprint(db: Queries, label: string, settingName: string, key: string): Promise<void> {
  const fingerprint = sha256(`${label}\n${key}`);
  const stored = await db.one<{ value: string }>(sql`
    insert into install values (${label}, ${fingerprint})
    on conflict (name) do update set value = install.value returning value`);
  if (stored.value === fingerprint) return;
  throw new SetupError(
    `This database was set up with another ${label}. Set ${settingName} to it, or restore the data folder's keys.`,
  );
}
