import type { MarkedToken, Tokens } from "marked";
import { byteLength } from "../../lib/text.ts";
import { chop } from "./chop.ts";
import { type Crowding, guessCrowding, TABLE_ROWS, uncrowd } from "./crowding.ts";
import { defuseCode, defuseProse, type Mentions, rewrite } from "./escape.ts";
import { endsInCode, fenced } from "./fence.ts";
import { fenceInList, fenceInQuote } from "./indented-code.ts";
import { outline } from "./outline.ts";

/** A piece of safe Markdown that stands on its own. */
export interface Unit extends Crowding {
  text: string;
  isHeading?: boolean;
  /** Nothing may follow it in its message. */
  isLast?: boolean;
}

export interface UnitOptions {
  maxBytes: number;
  mentions: Mentions;
}

/** A table's columns. A wider table is shown as code. @limit Slack */
const TABLE_COLUMNS = 20;
/** How far into nested lists and quotations it looks for a place to split. */
const MAX_DEPTH = 4;

export function toUnits(markdown: string, options: UnitOptions, depth = 0): Unit[] {
  const tokens = depth < MAX_DEPTH ? outline(markdown) : undefined;
  return tokens ? tokens.flatMap((token) => unitsOf(withFences(token), options, depth)) : prose(markdown, options);
}

function withFences(token: MarkedToken): MarkedToken {
  if (token.type === "blockquote") return { ...token, raw: fenceInQuote(token.raw) };
  if (token.type !== "list") return token;
  const items = token.items.map((item) => ({ ...item, raw: fenceInList(item.raw) }));
  return { ...token, raw: fenceInList(token.raw), items };
}

function unitsOf(token: MarkedToken, options: UnitOptions, depth: number): Unit[] {
  const fits = (text: string): boolean =>
    byteLength(text) <= options.maxBytes &&
    byteLength(defuseProse(text, options.mentions)) <= options.maxBytes &&
    uncrowd(text).length === 1;
  if (token.type === "code") return code(token.text, token.lang ?? "", options);
  if (token.type === "table") return table(token, options);
  if (token.type === "heading") return prose(token.raw, options).map((unit) => ({ ...unit, isHeading: true }));
  // Code can be fenced again only at the margin.
  if (token.type === "blockquote" && /```|~~~/.test(token.raw) && !fits(token.raw))
    return toUnits(token.raw.replace(/^ {0,3}> ?/gm, ""), options, depth + 1);
  if (token.type !== "list" || fits(token.raw)) return prose(token.raw, options);
  return token.items.flatMap(({ raw }) => (fits(raw) ? prose(raw, options) : longItem(raw, options, depth)));
}

/** The item's marker keeps its first line, unless that opens a fence, and what follows is moved to the margin. */
function longItem(raw: string, options: UnitOptions, depth: number): Unit[] {
  const [first = "", ...rest] = raw.split("\n");
  const marker = /^\s{0,3}\S+ ?/.exec(first)?.[0] ?? "";
  const indent = new RegExp(`^ {0,${marker.length}}`);
  const body = rest.map((line) => line.replace(indent, ""));
  const lead = endsInCode(first) ? marker : first;
  return [...prose(lead, options), ...toUnits([first.slice(lead.length), ...body].join("\n"), options, depth + 1)];
}

function prose(text: string, { maxBytes, mentions }: UnitOptions): Unit[] {
  const dress = (piece: string): string => defuseProse(piece.trimEnd(), mentions);
  const pieces = uncrowd(text).flatMap((stretch) => chop(stretch, maxBytes, dress));
  return pieces.filter(Boolean).map((piece) => ({ text: piece, isLast: endsInCode(piece), ...guessCrowding(piece) }));
}

function code(text: string, info: string, options: UnitOptions): Unit[] {
  const [, language = "", caption = ""] = /^([\w+#.-]{0,30})(?:\s+|$)(.*)$/s.exec(info) ?? ["", "", info];
  const dress = (piece: string): string => fenced(defuseCode(piece.replace(/\n$/, "")), language);
  const pieces = chop(text || "\n", options.maxBytes, dress);
  return [...prose(caption, options), ...pieces.map((piece) => ({ text: piece, blocks: 1, tables: 0 }))];
}

/** Each part of a long table repeats the header. One that Slack cannot draw is shown as code. */
function table(token: Tokens.Table, options: UnitOptions): Unit[] {
  const lines = token.raw.trimEnd().split("\n");
  const [titles, rule, ...rows] = lines.map((line) => defuseProse(withoutBreaks(line), options.mentions));
  const header = `${titles}\n${rule}`;
  // Each part must have room for more than its header, or a short table could become thousands of them.
  const room = options.maxBytes - byteLength(header);
  const isTooWide = room < options.maxBytes / 2 || rows.some((row) => byteLength(row) >= room);
  if (isTooWide || token.header.length > TABLE_COLUMNS) return code(lines.join("\n"), "", options);

  const parts = [{ text: header, rows: 1 }];
  for (const row of rows) {
    const part = parts.at(-1);
    if (part && part.rows < TABLE_ROWS && byteLength(`${part.text}\n${row}`) <= options.maxBytes) {
      part.text += `\n${row}`;
      part.rows++;
    } else parts.push({ text: `${header}\n${row}`, rows: 2 });
  }
  return parts.map(({ text }) => ({ text, blocks: 1, tables: 1 }));
}

/** Agents write `<br>` to break a cell's line, and Slack would show the tag. */
function withoutBreaks(row: string): string {
  return rewrite(row, (words) => words.replace(/<br ?\/?>/gi, " "), String);
}
