import { chmodSync, existsSync, mkdirSync, readdirSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { removeTree } from "../../api/backends/host/files.ts";
import { run } from "../../api/backends/host/run.ts";
import type { Account } from "../../api/backends/host/unprivileged.ts";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { postgresCommand } from "./programs.ts";

export const CLUSTER = "cluster";
export const SUPERUSER = "bobbin";

/** Makes `<folder>/cluster` if it is missing. It appears whole or not at all. */
export async function ensureCluster(folder: string, password: string, account: Account | undefined): Promise<void> {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const cluster = join(folder, CLUSTER);
  if (!existsSync(cluster)) return createCluster(folder, password, account);
  // A restored backup may come with another owner or mode, and Postgres refuses both.
  if (account && [folder, cluster].some((path) => statSync(path).uid !== account.uid)) await giveTo(account, folder);
  chmodSync(cluster, 0o700);
}

async function createCluster(folder: string, password: string, account: Account | undefined): Promise<void> {
  const draft = `draft-${process.pid}`;
  await removeDrafts(folder);
  try {
    writeFileSync(join(folder, `${draft}.password`), password, { mode: 0o600 });
    if (account) await giveTo(account, folder);
    const command = await postgresCommand("initdb", folder, account, (seen) => [
      `--pgdata=${join(seen, draft)}`,
      `--pwfile=${join(seen, `${draft}.password`)}`,
      `--username=${SUPERUSER}`,
      ...["--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"],
    ]);
    await run(command, { cwd: "/" });
    renameSync(join(folder, draft), join(folder, CLUSTER));
  } catch (cause) {
    if (cause instanceof SetupError) throw cause;
    throw new SetupError(`Could not make a database in ${folder} (${errorMessage(cause)}).`, { cause });
  } finally {
    await removeDrafts(folder);
  }
}

function giveTo({ uid, gid }: Account, folder: string): Promise<string> {
  return run(["chown", "-hR", `${uid}:${gid}`, folder]);
}

async function removeDrafts(folder: string): Promise<void> {
  const drafts = readdirSync(folder).filter((name) => name.startsWith("draft-"));
  await Promise.allSettled(drafts.map((name) => removeTree(join(folder, name))));
}
