import { existsSync, mkdirSync, renameSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { loadBackend } from "../../api/backends/choose.ts";
import { readSettings, SetupError } from "../../lib/settings.ts";
import { type Context, ensureDataDir, loadContext } from "../context.ts";
import { liveInstances, withDataDirLock } from "../instances.ts";
import { BOBBIN } from "../invocation.ts";
import { databaseSetting } from "../launch.ts";
import { createLogger } from "../log.ts";
import { EmbeddedPostgres } from "../postgres/embedded.ts";
import { SAVED_SETTINGS, savedSettings, saveSettings } from "../settings/saved.ts";
import { localTime } from "../terminal.ts";
import { readBackup, withDraftFolder } from "./archive.ts";
import { loadDatabase } from "./database.ts";
import { PARTS, unpackFiles } from "./files.ts";
import { describeBackup, FILES, type Manifest } from "./manifest.ts";
import { tablesOf } from "./schema.ts";

export async function restore(
  given: string,
  { check, replace }: { check?: boolean; replace?: boolean },
): Promise<void> {
  const context = loadContext();
  const { dataDir, distDir } = context;
  const file = resolve(given);
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) throw new SetupError(`There is no file ${file}.`);
  const read = async (folder: string): Promise<Manifest> => {
    const made = await readBackup(file, folder);
    // It refuses the migrations of a newer Bobbin.
    tablesOf(distDir, made.database.migrations);
    return made;
  };
  const about = (made: Manifest): string => `the backup of ${localTime(made.made_at)} (${describeBackup(made)})`;
  if (check) return console.log(`${file} is whole: ${about(await withDraftFolder(tmpdir(), read))}.`);

  ensureDataDir(dataDir);
  await withDataDirLock(dataDir, () => {
    if (liveInstances(dataDir).length > 0)
      throw new SetupError(`Bobbin is running on ${dataDir}. First run: ${BOBBIN} stop`);
    if (!replace && ["keys", "postgres", "volumes"].some((part) => existsSync(join(dataDir, part)))) {
      throw new SetupError(
        `${dataDir} already holds a Bobbin. Add --replace to move that aside, or set BOBBIN_DATA_DIR.`,
      );
    }
    return withDraftFolder(dataDir, async (draft) => {
      const made = await read(draft);
      const aside = await moveIn(context, await rebuild(context, draft, made));
      console.log(`Restored ${about(made)} into ${dataDir}.`);
      if (aside) console.log(`What it replaced is in ${aside}. Delete that when you are sure.`);
      console.log(`Next, run: ${BOBBIN} start`);
    });
  });
}

/** Makes a whole data folder beside the real one, which a failure therefore leaves as it was. */
async function rebuild({ env, dataDir, distDir }: Context, draft: string, made: Manifest): Promise<string> {
  const { DATABASE_URL } = readSettings(databaseSetting, env);
  const folder = join(draft, "data");
  mkdirSync(folder);
  await unpackFiles(join(draft, FILES), folder);
  // The backup's own settings may name the database that it was taken from.
  const kept = savedSettings(dataDir).DATABASE_URL;
  if (existsSync(join(folder, SAVED_SETTINGS))) saveSettings(folder, { DATABASE_URL: kept });
  const postgres = new EmbeddedPostgres(folder);
  // It would outlive an interrupted restore.
  const leave = (): void => void postgres.stop().finally(() => process.exit(130));
  process.once("SIGINT", leave).once("SIGTERM", leave);
  try {
    await loadDatabase(DATABASE_URL ?? (await postgres.ensureRunning()), distDir, draft, made.database);
  } finally {
    await postgres.stop();
  }
  return folder;
}

/** Returns where it put what was in the way, if anything was. */
async function moveIn(context: Context, rebuilt: string): Promise<string | undefined> {
  const { env, dataDir } = context;
  // What a Bobbin that crashed or handed over has left.
  await (await loadBackend(env)).endSandboxes({ ...context, log: createLogger(env) });
  await new EmbeddedPostgres(dataDir).stop();
  const aside = join(dataDir, `replaced-${new Date().toISOString().replace(/\W/g, "")}`);
  for (const part of [...PARTS, "postgres"].filter((one) => existsSync(join(rebuilt, one)))) {
    if (existsSync(join(dataDir, part))) {
      mkdirSync(aside, { recursive: true, mode: 0o700 });
      renameSync(join(dataDir, part), join(aside, part));
    }
    renameSync(join(rebuilt, part), join(dataDir, part));
  }
  return existsSync(aside) ? aside : undefined;
}
