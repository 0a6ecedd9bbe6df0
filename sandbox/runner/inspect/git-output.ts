import type { ChangedFile } from "../../../protocol/api/workspace.ts";

// Reads what `git diff` prints. Names and patches are raw, as in names.ts.

export interface Entry {
  path: string;
  oldPath: string;
  status: ChangedFile["status"];
  /** The mode and the object that it had, or zeros. */
  was: string;
  isSubmodule: boolean;
  additions: number;
  deletions: number;
  isBinary: boolean;
}

const STATUSES: Record<string, Entry["status"]> = { A: "added", D: "deleted", R: "renamed" };
const ESCAPES: Record<string, string> = {
  7: "a",
  8: "b",
  9: "t",
  10: "n",
  11: "v",
  12: "f",
  13: "r",
  34: '"',
  92: "\\",
};
const HEADER = "diff --git ";

/** From the fields of `--raw -z`, with or without `--numstat`. */
export function parseEntries(fields: string[]): Entry[] {
  const entries = new Map<string, Entry>();
  let at = 0;
  const next = (): string => fields[at++] ?? "";
  while (at < fields.length) {
    const field = next();
    const counts = /^([\d-]+)\t([\d-]+)\t(.*)$/s.exec(field);
    if (counts) {
      const [, added, deleted, path] = counts;
      // A rename has its two names in the fields that follow.
      const entry = entries.get(path || (next() && next()));
      const isBinary = added === "-";
      if (entry)
        Object.assign(entry, isBinary ? { isBinary } : { additions: Number(added), deletions: Number(deleted) });
      continue;
    }
    const [oldMode = "", mode, oldId, , letters = ""] = field.slice(1).split(" ");
    const status = STATUSES[letters.charAt(0)] ?? "modified";
    const oldPath = next();
    const path = status === "renamed" ? next() : oldPath;
    const facts = { was: `${oldMode} ${oldId}`, isSubmodule: mode === "160000" };
    if (path) entries.set(path, { path, oldPath, status, ...facts, additions: 0, deletions: 0, isBinary: false });
  }
  return [...entries.values()];
}

/** The first line of an entry's patch. */
export function headerOf({ oldPath, path }: Pick<Entry, "oldPath" | "path">): string {
  return `${HEADER}${quote(`a/${oldPath}`)} ${quote(`b/${path}`)}`;
}

function quote(name: string): string {
  const escaped = name.replace(/[^ !#-[\]-~\x80-\xff]/g, (mark) => {
    const code = mark.charCodeAt(0);
    return `\\${ESCAPES[code] ?? code.toString(8).padStart(3, "0")}`;
  });
  return escaped === name ? name : `"${escaped}"`;
}

export interface Patch {
  header: string;
  /** Null if it is over the limit. */
  text: string | null;
}

/** One patch for each file. A file that became a link has two under one header, and they are joined. */
export async function* splitPatches(chunks: AsyncIterable<string>, maxBytes: number): AsyncGenerator<Patch> {
  let patch: Patch | undefined;
  let rest = "";
  for await (const chunk of chunks) {
    const lines = chunk.split("\n");
    lines[0] = rest + lines[0];
    // A line that is cut here is over the limit all the same.
    rest = (lines.pop() ?? "").slice(0, Math.max(maxBytes, 65_536));
    for (const line of lines) {
      if (line.startsWith(HEADER) && line !== patch?.header) {
        if (patch) yield patch;
        patch = { header: line, text: "" };
      }
      if (!patch || patch.text === null) continue;
      patch.text = patch.text.length + line.length < maxBytes ? `${patch.text}${line}\n` : null;
    }
  }
  if (patch) yield patch;
}
