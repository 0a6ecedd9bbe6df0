/** One line on the screen. `hunk` begins a stretch of a file, and `note` is something that git says of it. */
export interface Row {
  kind: "added" | "removed" | "same" | "hunk" | "note";
  text: string;
  before?: number;
  after?: number;
}

const KINDS: Record<string, Row["kind"]> = { "+": "added", "-": "removed", " ": "same", "": "same" };
const NOTES = /^(old mode|new mode|Binary files) |^(new|deleted) file mode 1[26]0000/;

export function linesOf(text: string): string[] {
  return text === "" ? [] : text.replace(/\n$/, "").split("\n");
}

/** Takes a unified diff, with or without its file headers. Hunks need not have numbers, nor the right ones. */
export function rowsOfPatch(patch: string): Row[] {
  const rows: Row[] = [];
  const lines = linesOf(patch);
  let isInHunk = !/^(@@|diff --git )/m.test(patch);
  let before = Number.NaN;
  let after = Number.NaN;
  for (const line of lines) {
    const kind = KINDS[line.charAt(0)];
    if (line.startsWith("@@")) {
      const starts = /^@@ -(\d+)(?:,\d+)? \+(\d+)/.exec(line);
      [before, after] = [Number(starts?.[1]), Number(starts?.[2])];
      rows.push({ kind: "hunk", text: line });
      isInHunk = true;
    } else if (line.startsWith("diff --git ")) isInHunk = false;
    else if (!isInHunk) NOTES.test(line) && rows.push({ kind: "note", text: line });
    else if (!kind) rows.push({ kind: "note", text: line.replace(/^\\ /, "") });
    else {
      const row: Row = { kind, text: line.slice(1) };
      if (kind !== "added" && before) row.before = before++;
      if (kind !== "removed" && after) row.after = after++;
      rows.push(row);
    }
  }
  return rows;
}

export function rowsOfFile(text: string): Row[] {
  return linesOf(text).map((line, index) => ({ kind: "same", text: line, after: index + 1 }));
}
