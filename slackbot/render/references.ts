import { rewrite } from "./escape.ts";
import { outline } from "./outline.ts";

const MAY_DEFINE = /^ {0,3}\[[^\]\n]{1,200}\]:/m;
const DEFINITION = /^ {0,3}\[([^[\]\n]{1,200})\]: *<?((?:https?|mailto):[^\s<>]{1,2000})>?(?: +["'(].*["')])? *$/gm;
/** `[words][name]`, `[name][]` or `[name]`. One that follows a word is an index, as in `rows[1]`. */
const REFERENCE = /(?<![\w\\])\[((?:[^[\]\n]){1,200})\](?:\[([^[\]\n]{0,200})\])?(?![(:])/g;
/** A short name can stand for a long address any number of times. */
const MAX_GROWTH = 100_000;
/** Stands for a span of code while links are looked for, since a link's words may hold one. */
const SPAN = "\0";

/** Writes each reference link in full, since its definition may land in another message. The text must hold no NUL. */
export function inlineReferences(markdown: string): string {
  const tokens = MAY_DEFINE.test(markdown) ? outline(markdown) : undefined;
  if (!tokens) return markdown;
  const addresses = new Map<string, string>();
  const used = new Set<string>();
  const inProse = (change: (text: string) => string): void => {
    for (const token of tokens.filter(({ type }) => type !== "code")) {
      const spans: string[] = [];
      const masked = rewrite(token.raw, String, (span) => `${SPAN}${spans.push(span) - 1}${SPAN}`);
      const parts = change(masked).split(SPAN);
      token.raw = parts.map((part, index) => (index % 2 === 1 ? spans[Number(part)] : part)).join("");
    }
  };

  inProse((text) => {
    for (const [, name = "", address = ""] of text.matchAll(DEFINITION))
      if (!addresses.has(keyOf(name))) addresses.set(keyOf(name), address);
    return text;
  });
  let room = MAX_GROWTH;
  inProse((text) =>
    text.replace(REFERENCE, (match, words: string, name?: string) => {
      const key = keyOf(name || words);
      const address = addresses.get(key)?.replaceAll("(", "%28").replaceAll(")", "%29");
      if (!address || room < address.length) return match;
      room -= address.length;
      used.add(key);
      return `[${words}](${address})`;
    }),
  );
  // Slack would hide a definition that no link uses.
  inProse((text) =>
    text.replace(DEFINITION, (line, name: string) =>
      used.has(keyOf(name)) ? "" : `- ${line.replace(/\[(.*?)\]/, "$1").trim()}`,
    ),
  );
  return tokens.map(({ raw }) => raw).join("");
}

function keyOf(name: string): string {
  return name.trim().replace(/\s+/g, " ").toLowerCase();
}
