import { diffLines } from "diff";
import type { ToolUse } from "../../protocol/api/harness-events.ts";

// Each harness gives an edit in a shape of its own, and the model wrote it, so any field may be missing or wrong.

export interface Edit {
  path: string;
  /** Unified hunks. Empty if the call does not say what changed, as when it deletes a file. */
  patch: string;
  /** Whether the hunks' line numbers are the file's. A replaced fragment does not say where it is. */
  isNumbered: boolean;
  note?: string;
}

type Fields = Record<string, unknown>;

/** Past this many changed lines, a fragment is shown as all removed and all added. */
const MAX_EDIT_LENGTH = 400;
const PATH = ["file_path", "filePath", "path", "notebook_path"];
const BEFORE = ["old_string", "oldString", "old_str", "oldText"];
const AFTER = ["new_string", "newString", "new_str", "newText"];
const WHOLE = ["content", "file_text", "new_source"];

const fieldsOf = (value: unknown): Fields => (typeof value === "object" && value !== null ? (value as Fields) : {});
const textIn = (fields: Fields, names: string[]): string | undefined =>
  names.map((name) => fields[name]).find((value) => typeof value === "string");
const linesOf = (text: string): string[] => (text ? text.replace(/\n$/, "").split("\n") : []);
const marked = (sign: string, text: string): string[] => linesOf(text).map((line) => sign + line);

/** Events are grouped anew each time that one arrives. */
const known = new WeakMap<ToolUse, Edit[]>();

/** None if the call is no edit, or has a shape that is not known. */
export function editsOf(use: ToolUse): Edit[] {
  const edits = known.get(use) ?? read(use);
  known.set(use, edits);
  return edits;
}

function read({ kind, name, input }: ToolUse): Edit[] {
  if (kind !== "edit" && name !== "apply_patch" && name !== "MultiEdit") return [];
  const fields = fieldsOf(input);
  if (Array.isArray(fields.changes)) return fields.changes.map((change) => fromCodex(fieldsOf(change)));
  const envelope = typeof input === "string" ? input : textIn(fields, ["patchText", "patch", "input"]);
  if (envelope?.trimStart().startsWith("*** Begin Patch")) return fromEnvelope(envelope);

  const path = textIn(fields, PATH);
  if (path === undefined) return [];
  const hunks = [fields, ...listedEdits(fields.edits)].flatMap(replacement);
  const note = fields.replace_all === true || fields.replaceAll === true ? "every match" : undefined;
  if (hunks.length > 0) return [{ path, patch: hunks.join(""), isNumbered: false, note }];
  const whole = textIn(fields, WHOLE);
  return whole === undefined ? [] : [{ path, patch: hunk(marked("+", whole)), isNumbered: true }];
}

export function countLines(edits: Edit[], sign: "+" | "-"): number {
  return edits.flatMap(({ patch }) => linesOf(patch)).filter((line) => line.startsWith(sign)).length;
}

/** pi also takes one edit alone, or the list as JSON text. */
function listedEdits(edits: unknown): Fields[] {
  try {
    return [typeof edits === "string" ? JSON.parse(edits) : edits].flat().map(fieldsOf);
  } catch {
    return [];
  }
}

function replacement(fields: Fields): string[] {
  const [before, after] = [textIn(fields, BEFORE), textIn(fields, AFTER)];
  if (before === undefined || after === undefined) return [];
  // A fragment ends in mid-file, so a missing line break at its end is no change.
  const [old, fresh] = [before, after].map((text) => (text && !text.endsWith("\n") ? `${text}\n` : text));
  const parts = diffLines(old ?? "", fresh ?? "", { maxEditLength: MAX_EDIT_LENGTH });
  const lines = parts?.flatMap(({ added, removed, value }) => marked(added ? "+" : removed ? "-" : " ", value));
  return [hunk(lines ?? [...marked("-", before), ...marked("+", after)])];
}

function hunk(lines: string[]): string {
  if (lines.length === 0) return "";
  const range = (without: string): string => {
    const { length } = lines.filter((line) => !line.startsWith(without));
    return `${Math.min(length, 1)},${length}`;
  };
  return `@@ -${range("+")} +${range("-")} @@\n${lines.join("\n")}\n`;
}

/** `diff` is the file's text if it was added or deleted, and else a unified diff. */
function fromCodex(change: Fields): Edit {
  const { type, move_path } = fieldsOf(change.kind);
  const [path = "", diff = ""] = [textIn(change, PATH), textIn(change, ["diff"])];
  if (type === "add") return { path, patch: hunk(marked("+", diff)), isNumbered: true };
  if (type === "delete") return { path, patch: hunk(marked("-", diff)), isNumbered: true, note: "deleted" };
  const start = diff.search(/^@@ /m);
  const patch = start < 0 ? "" : diff.slice(start).replace(/\n\nMoved to: .*$/, "");
  return { path, patch, isNumbered: true, note: typeof move_path === "string" ? `moved to ${move_path}` : undefined };
}

/** The text of `apply_patch`, which OpenAI's models write in opencode and Amp. */
function fromEnvelope(text: string): Edit[] {
  const files: { verb: string; path: string; note?: string; hunks: string[][] }[] = [];
  for (const line of linesOf(text)) {
    const [, verb, path = ""] = /^\*\*\* (Add File|Update File|Delete File|Move to): (.*)/.exec(line) ?? [];
    const file = files.at(-1);
    if (verb === "Move to" && file) file.note = `moved to ${path}`;
    else if (verb) files.push({ verb, path, hunks: [[]], note: verb === "Delete File" ? "deleted" : undefined });
    else if (line.startsWith("@@")) file?.hunks.push([]);
    else if (/^([-+ ]|$)/.test(line)) file?.hunks.at(-1)?.push(line || " ");
  }
  return files.map(({ verb, hunks, ...file }) => ({
    ...file,
    patch: hunks.map(hunk).join(""),
    isNumbered: verb === "Add File",
  }));
}
