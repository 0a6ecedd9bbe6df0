import { lstat } from "node:fs/promises";
import { cleanText } from "../../../lib/text.ts";
import type { ChangedFile, DiffQuery } from "../../../protocol/api/workspace.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../../protocol/api/workspace-limits.ts";
import type { BoundedGit } from "./git.ts";
import { type Entry, headerOf, parseEntries, splitPatches } from "./git-output.ts";
import { bytesOf, publicName, rawName, rawOf } from "./names.ts";
import { OWN_FILES, stageWorkingTree } from "./working-tree.ts";

/** What is left of a reply's limits. Each repository takes from it in turn. */
export interface Room {
  files: number;
  nameBytes: number;
  patchBytes: number;
  isTruncated: boolean;
}

const jsonBytes = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

/** One repository's changes since `base`, and the raw paths of the repositories inside it. */
export async function compare(
  shadow: BoundedGit,
  { repo, base }: { repo: string; base: string | null },
  query: DiffQuery,
  room: Room,
): Promise<{ files: ChangedFile[]; nested: string[] }> {
  const tree = base ?? (await shadow.run(["hash-object", "-w", "-t", "tree", "--stdin"])).trim();
  const { setAside, nested, truncated } = await stageWorkingTree(shadow, tree);
  const diff = (...format: string[]): string[] => [
    ...["-c", `core.bigFileThreshold=${LIMITS.comparedFileBytes}`],
    ...["diff", "--find-renames", OWN_FILES, ...format, tree, "--", ...pathspecOf(query)],
  ];
  const listed = parseEntries(await shadow.fields(diff("--raw", "--numstat", "-z")));
  const entries = [...listed, ...setAside]
    .filter(({ path }) => query.path === undefined || path === rawName(query.path))
    .sort((a, b) => (a.path < b.path ? -1 : 1));
  room.isTruncated ||= truncated;

  const files: ChangedFile[] = [];
  const wanted = new Map<string, ChangedFile>();
  for (const entry of entries) {
    const file = await describe(shadow, repo, entry);
    room.nameBytes -= jsonBytes(file);
    const isNameable = Math.max(file.path.length, file.old_path?.length ?? 0) <= LIMITS.pathCharacters;
    if (room.files === 0 || room.nameBytes < 0 || !isNameable) {
      room.isTruncated = true;
      continue;
    }
    room.files--;
    files.push(file);
    if (file.omitted === "limit") wanted.set(headerOf(entry), file);
  }
  if (wanted.size > 0 && room.patchBytes > 0) await addPatches(shadow.stream(diff("--patch")), wanted, room);
  return { files, nested: [...nested, ...listed.filter((entry) => entry.isSubmodule).map(({ path }) => path)] };
}

/** It only saves work. An argument must be UTF-8, so for any other name git compares everything. */
function pathspecOf({ path, old_path }: DiffQuery): string[] {
  const paths = [path, old_path].filter((one) => one !== undefined);
  const isPlain = (one: string): boolean => rawName(one) === rawOf(one) && !/^\/|(^|\/)\.\.(\/|$)/.test(one);
  return path !== undefined && paths.every(isPlain) ? paths : [];
}

async function describe(shadow: BoundedGit, repo: string, entry: Entry & Partial<ChangedFile>): Promise<ChangedFile> {
  const { path, oldPath, status, additions, deletions, isBinary } = entry;
  // git calls a file over its threshold binary too.
  const stats = isBinary && (await lstat(bytesOf(`${rawOf(shadow.folder)}/${path}`)).catch(() => undefined));
  const unread = stats && stats.size > LIMITS.comparedFileBytes ? "large" : "binary";
  const omitted = entry.omitted ?? (isBinary ? unread : "limit");
  const old_path = status === "renamed" ? publicName(oldPath) : null;
  return { repo, path: publicName(path), status, old_path, additions, deletions, patch: "", omitted };
}

/** Patches are matched by header and not by order, since a running turn may have changed the list meanwhile. */
async function addPatches(output: AsyncIterable<string>, wanted: Map<string, ChangedFile>, room: Room): Promise<void> {
  for await (const { header, text } of splitPatches(output, LIMITS.patchBytes)) {
    const file = wanted.get(header);
    if (!file) continue;
    wanted.delete(header);
    if (text === null) file.omitted = "large";
    else {
      const patch = cleanText(bytesOf(text).toString());
      const bytes = jsonBytes(patch);
      if (bytes <= room.patchBytes) {
        Object.assign(file, { patch, omitted: null });
        room.patchBytes -= bytes;
      }
    }
    // No patch is shorter than its header and the names below that.
    if (wanted.size === 0 || room.patchBytes < 2 * header.length) return;
  }
}
