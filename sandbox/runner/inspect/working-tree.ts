import { lstat } from "node:fs/promises";
import { WORKSPACE_LIMITS as LIMITS } from "../../../protocol/api/workspace-limits.ts";
import type { BoundedGit } from "./git.ts";
import { type Entry, parseEntries } from "./git-output.ts";
import { bytesOf, rawOf } from "./names.ts";

/** Asking whether a submodule is dirty would run git with that one's settings. */
export const OWN_FILES = "--ignore-submodules=dirty";

export interface WorkingTree {
  /** Changed files that git is not to read, and why. */
  setAside: (Entry & { omitted: "large" | "binary" })[];
  /** Untracked folders that are repositories themselves. */
  nested: string[];
  truncated: boolean;
}

/** Makes the shadow's index name all that is to be compared with `base`: untracked files too, and nothing harmful. */
export async function stageWorkingTree(shadow: BoundedGit, base: string): Promise<WorkingTree> {
  const setEntries = (lines: string[]): Promise<unknown> =>
    shadow.run(["update-index", "-z", "--index-info"], lines.map((line) => `${line}\0`).join(""));
  const differing = async (...command: string[]): Promise<Entry[]> =>
    parseEntries(await shadow.fields([...command, "--raw", "-z", "--no-renames", "--no-abbrev", OWN_FILES]));

  // This clears files that were only touched. It reads none whose size has changed.
  await shadow.ask("update-index", "-q", "--unmerged", "--ignore-submodules", "--refresh");
  const others = await shadow.fields(["ls-files", "-z", "--others", "--exclude-standard"]);
  const untracked = others.filter((path) => !path.endsWith("/"));
  const conflicts = await shadow.fields(["ls-files", "-z", "--unmerged"]);
  const added = [
    ...conflicts.map((line) => line.slice(line.indexOf("\t") + 1)),
    ...untracked.slice(0, LIMITS.changedFiles),
  ];
  // An entry with no time matches no file, so git reads the file itself and never this object.
  const none = "0".repeat(base.length);
  const empty = (await shadow.run(["hash-object", "-w", "--stdin"])).trim();
  await setEntries(added.flatMap((path) => [`0 ${none}\t${path}`, `100644 ${empty}\t${path}`]));

  const dirty = (await differing("diff-files")).filter(
    ({ status, isSubmodule }) => status !== "deleted" && !isSubmodule,
  );
  const reasons = await reasonsToSkip(
    shadow,
    dirty.map(({ path }) => path),
  );
  const changed = reasons.size > 0 ? await differing("diff-index", base) : [];
  const setAside: WorkingTree["setAside"] = [];
  const lines: string[] = [];
  for (const entry of changed) {
    const omitted = reasons.get(entry.path);
    if (omitted) lines.push(`${omitted === "special" ? `0 ${none}` : entry.was}\t${entry.path}`);
    if (omitted && omitted !== "special") setAside.push({ ...entry, omitted });
  }
  if (lines.length > 0) await setEntries(lines);
  const kept = setAside.filter(({ status }) => status !== "added").map(({ path }) => `${path}\0`);
  if (kept.length > 0) await shadow.run(["update-index", "--assume-unchanged", "-z", "--stdin"], kept.join(""));

  const nested = others.filter((path) => path.endsWith("/")).map((path) => path.slice(0, -1));
  return { setAside, nested, truncated: untracked.length > LIMITS.changedFiles };
}

/** A pipe in a file's place counts as its deletion. A file in LFS could only be compared with its pointer. */
async function reasonsToSkip(
  shadow: BoundedGit,
  paths: string[],
): Promise<Map<string, "large" | "binary" | "special">> {
  const reasons = new Map<string, "large" | "binary" | "special">();
  if (paths.length === 0) return reasons;
  const input = paths.map((path) => `${path}\0`).join("");
  const filters = await shadow.fields(["check-attr", "-z", "--stdin", "filter"], input);
  const folder = rawOf(shadow.folder);
  const look = async (path: string, index: number): Promise<void> => {
    const stats = await lstat(bytesOf(`${folder}/${path}`)).catch(() => undefined);
    if (stats?.isSymbolicLink()) return;
    if (!stats?.isFile()) reasons.set(path, "special");
    else if (filters[3 * index + 2] === "lfs") reasons.set(path, "binary");
    else if (stats.size > LIMITS.comparedFileBytes) reasons.set(path, "large");
  };
  for (const [index, path] of paths.entries()) await look(path, index);
  return reasons;
}
