import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Logger } from "pino";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import type { Context } from "../context.ts";
import { appliedMigrations, knownMigrations, withSession } from "./schema.ts";

/** Backups kept from before upgrades. @limit Command */
const KEPT = 3;

/** Saves the database and the keys if this start is about to migrate it. No migration touches a thread's files. */
export async function backUpBeforeUpgrade(
  { dataDir, distDir, log }: Context & { log: Logger },
  url: string,
): Promise<void> {
  const [applied, known] = [await withSession(url, appliedMigrations), knownMigrations(distDir)];
  const isUpgrade =
    applied.length > 0 && applied.length < known.length && applied.every((name) => known.includes(name));
  if (!isUpgrade) return;

  const folder = join(dataDir, "backups");
  // Named for the version that it holds, so that a migration which keeps failing does not push out older ones.
  const file = join(folder, `before-upgrade-${String(applied.length).padStart(4, "0")}.tar`);
  log.info(`This version changes the database, so it is first backed up to ${file}`);
  const [{ writeBackup }, { dumpDatabase }] = await Promise.all([import("./archive.ts"), import("./database.ts")]);
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    await writeBackup(file, { dataDir, parts: ["keys"], dump: (draft) => dumpDatabase(url, distDir, draft) });
  } catch (cause) {
    const remedy = `Nothing was changed. See that ${folder} can be written and has room, then start again.`;
    throw new SetupError(`The backup before the upgrade failed (${errorMessage(cause)}). ${remedy}`, { cause });
  }
  const others = readdirSync(folder).filter(
    (name) => /^before-upgrade-\d+\.tar$/.test(name) && join(folder, name) !== file,
  );
  for (const name of others.sort().slice(0, 1 - KEPT)) rmSync(join(folder, name));
}
