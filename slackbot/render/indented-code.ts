import { fenced } from "./fence.ts";

const ITEM = /^( *)(?:[-+*]|\d{1,9}[.)]) {1,4}(?=\S)/;
const FENCE = /^ *(?:(?:[-+*]|\d{1,9}[.)]) +)?(`{3,}(?!.*`)|~{3,})/;
const CODE_INDENT = 4;

/** Puts fences around the indented code in a list, so that it is escaped as code and not as prose. */
export function fenceInList(list: string): string {
  if (!/\n\s*\n[ \t]/.test(list)) return list;
  const lines = list.split("\n");
  const written: string[] = [];
  /** The columns at which the words of the open items start. */
  const margins: number[] = [];
  let fence = "";
  for (let at = 0; at < lines.length; at++) {
    const line = lines[at] ?? "";
    if (fence || !line.trim()) {
      if (fence && line.trim().startsWith(fence)) fence = "";
      written.push(line);
      continue;
    }
    const item = ITEM.exec(line);
    const followsBlank = at > 0 && !lines[at - 1]?.trim();
    if (item || followsBlank) while (indentOf(line) < (margins.at(-1) ?? 0)) margins.pop();
    const margin = margins.at(-1) ?? 0;
    const isCode = (each = ""): boolean => indentOf(each) >= margin + CODE_INDENT;
    // Agents indent a fence or an inner list further than they need to.
    if (followsBlank && isCode(line) && !item && !FENCE.test(line)) {
      let end = at;
      for (let next = at; next < lines.length && (!lines[next]?.trim() || isCode(lines[next])); next++)
        if (lines[next]?.trim()) end = next;
      const code = lines.slice(at, end + 1).map((each) => withSpaces(each).slice(margin + CODE_INDENT));
      written.push(fenced(code.join("\n")).replace(/^(?=.)/gm, " ".repeat(margin)));
      at = end;
      continue;
    }
    if (item) margins.push(item[0].length);
    fence = FENCE.exec(line)?.[1] ?? "";
    written.push(line);
  }
  return written.join("\n");
}

/** The same for a quotation, which may hold a list. */
export function fenceInQuote(quote: string): string {
  const lines = quote.trimEnd().split("\n");
  if (!lines.every((line) => /^ {0,3}>/.test(line))) return quote;
  const inside = `\n\n${lines.map((line) => line.replace(/^ {0,3}> ?/, "")).join("\n")}`;
  const changed = fenceInList(inside);
  return changed === inside ? quote : changed.slice(2).replace(/^/gm, "> ");
}

function withSpaces(line: string): string {
  return line.replace(/^\t+/, (tabs) => " ".repeat(CODE_INDENT * tabs.length));
}

function indentOf(line: string): number {
  return withSpaces(line).search(/[^ ]|$/);
}
