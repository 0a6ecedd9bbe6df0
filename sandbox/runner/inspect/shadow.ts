import { copyFile, lstat, mkdir, readdir, utimes, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { BoundedGit } from "./git.ts";

const COPIED_BYTES = 256 * 1024 * 1024;
/** These say what counts as a change, and name no program. */
const KEPT_SETTINGS = "^core\\.(filemode|autocrlf|eol|symlinks|excludesfile)$";

/** A copy of a snapshot has new inodes, which must not make git read every file again. */
const configFor = (format: string): string => `[core]
  repositoryFormatVersion = 1
  checkStat = minimal
  trustCtime = false
  quotePath = false
  safeCrlf = false
  hooksPath = /dev/null
[extensions]
  objectFormat = ${format === "sha256" ? "sha256" : "sha1"}
`;

/**
 * Makes a second git folder in `scratch` for the same working tree and objects, with a copy of the index. So nothing in
 * the repository is written or locked, and no filter, hook, monitor or diff program that its settings name is run.
 */
export async function shadowOf(git: BoundedGit, scratch: string): Promise<BoundedGit> {
  const [format = "", ...folders] = (
    await git.ask("rev-parse", "--show-object-format", "--git-dir", "--git-common-dir")
  ).split("\n");
  const [own = "", common = ""] = folders.map((folder) => resolve(git.folder, folder));
  for (const folder of ["objects/info", "refs", "info"]) await mkdir(join(scratch, folder), { recursive: true });
  await writeFile(join(scratch, "HEAD"), "ref: refs/heads/none\n");
  await writeFile(join(scratch, "config"), configFor(format));
  await writeFile(join(scratch, "objects/info/alternates"), `${join(common, "objects")}\n`);
  // A repository must not hide a change by calling its text binary.
  await writeFile(join(scratch, "info/attributes"), "* !diff\n");
  await copyPlain(join(common, "info/exclude"), join(scratch, "info/exclude"));
  for (const name of await readdir(own)) {
    if (/^(index$|sharedindex\.)/.test(name)) await copyPlain(join(own, name), join(scratch, name));
  }

  const settings = (await git.ask("config", "--null", "--get-regexp", KEPT_SETTINGS)).split("\0").slice(0, -1);
  const env = settings.flatMap((setting, index) => {
    const [key = "", value = "true"] = setting.split("\n");
    return [
      [`GIT_CONFIG_KEY_${index}`, key],
      [`GIT_CONFIG_VALUE_${index}`, value],
    ];
  });
  return git.with({ ...Object.fromEntries(env), GIT_CONFIG_COUNT: String(settings.length), GIT_DIR: scratch });
}

/** The time is kept, since git distrusts entries that are as new as their index. */
async function copyPlain(from: string, to: string): Promise<void> {
  const stats = await lstat(from).catch(() => undefined);
  if (!stats?.isFile() || stats.size > COPIED_BYTES) return;
  await copyFile(from, to);
  await utimes(to, stats.atime, stats.mtime);
}
