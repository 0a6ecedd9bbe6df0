import { existsSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { backendName } from "../../api/backends/choose.ts";
import { readSettings, SetupError } from "../../lib/settings.ts";
import { type Context, ensureDataDir, loadContext } from "../context.ts";
import { withDataDirLock } from "../instances.ts";
import { databaseSetting } from "../launch.ts";
import { CLUSTER } from "../postgres/cluster.ts";
import { EmbeddedPostgres } from "../postgres/embedded.ts";
import { oneLine } from "../terminal.ts";
import { writeBackup } from "./archive.ts";
import { dumpDatabase } from "./database.ts";
import { PARTS } from "./files.ts";
import { type DatabaseRecord, describeBackup } from "./manifest.ts";

export async function backup(given: string, { force }: { force?: boolean }): Promise<void> {
  const context = loadContext();
  const { dataDir, env } = context;
  const file = resolve(given);
  const existing = statSync(file, { throwIfNoEntry: false });
  if (existing && !existing.isFile())
    throw new SetupError(`${file} is not a file. Name one, such as bobbin-backup.tar.`);
  if (existing && !force) throw new SetupError(`${file} exists. Choose another name, or add --force to replace it.`);
  if (!existsSync(dirname(file))) throw new SetupError(`There is no folder ${dirname(file)}.`);
  if (PARTS.some((part) => file.startsWith(`${join(dataDir, part)}/`)))
    throw new SetupError(`${file} lies in what is backed up. Choose another folder.`);
  if (!existsSync(join(dataDir, "keys")))
    throw new SetupError(`No Bobbin has run on ${dataDir}, so there is nothing to back up.`);
  ensureDataDir(dataDir);

  const made = await writeBackup(file, { dataDir, parts: PARTS, dump: (folder) => dump(context, folder) });
  console.log(`Wrote ${file} (${Math.ceil(statSync(file).size / 2 ** 20)} MB): ${describeBackup(made)}.`);
  console.log("It holds the keys to every stored secret, so keep it as you would them.");
  for (const line of made.unread.slice(0, 20)) console.error(`Left out: ${oneLine(line, 300)}`);
  if (made.unread.length > 20) console.error(`Left out: ${made.unread.length - 20} more.`);
  if (backendName(env) !== "local") {
    console.error(
      `Threads' files are in ${backendName(env)} volumes, which it does not hold. See docs/operating/deployment.md.`,
    );
  }
  if (env.BOBBIN_VAULT_KEY)
    console.error("BOBBIN_VAULT_KEY is a setting here. Keep it too, or the secrets cannot be read.");
}

function dump({ dataDir, distDir, env }: Context, folder: string): Promise<DatabaseRecord> {
  const { DATABASE_URL } = readSettings(databaseSetting, env);
  if (DATABASE_URL) return dumpDatabase(DATABASE_URL, distDir, folder);
  if (!existsSync(join(dataDir, "postgres", CLUSTER)))
    throw new SetupError(`${dataDir} holds no database. Set DATABASE_URL, as Bobbin has it.`);
  // The lock keeps a stop from ending Postgres midway. Turns never take it.
  return withDataDirLock(dataDir, async () => {
    const postgres = new EmbeddedPostgres(dataDir);
    const wasRunning = postgres.server();
    try {
      return await dumpDatabase(await postgres.ensureRunning(), distDir, folder);
    } finally {
      if (!wasRunning) await postgres.stop();
    }
  });
}
