import { stripVTControlCharacters } from "node:util";

const TELLING = /##\[error]|\b(error|fail(ed|ure|ing)?|panic|exception|traceback|not ok)\b|[a-z]Error\b|[✗✖×]/i;
const AROUND = { before: 3, after: 8 };
const LINES = { first: 60, last: 30 };
const LINE_CHARACTERS = 300;

/** The first errors of a CI log, which are usually the cause, and the end of the step that failed. */
export function tellingPart(log: string): string {
  const all = stripVTControlCharacters(log)
    .split(/\r\n?|[\n\u2028\u2029]/)
    .map((line) => line.replace(/^\uFEFF?\d{4}-\d\d-\d\dT[\d:.]+Z ?/, "").slice(0, LINE_CHARACTERS))
    .filter((line) => line.trim() && !/^##\[(end)?group]/.test(line));
  // What follows the last error is the runner clearing up.
  const lines = all.slice(0, all.findLastIndex((line) => line.startsWith("##[error]")) + 1 || undefined);
  const kept = new Set<number>();
  for (const [index, line] of lines.entries()) {
    if (kept.size >= LINES.first) break;
    if (TELLING.test(line)) for (let at = index - AROUND.before; at <= index + AROUND.after; at++) kept.add(at);
  }
  const isKept = (index: number): boolean => kept.has(index) || index >= lines.length - LINES.last;
  return lines
    .flatMap((line, index) => (isKept(index) ? line : index === 0 || isKept(index - 1) ? "…" : []))
    .join("\n");
}
