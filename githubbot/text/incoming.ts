// Text from GitHub, on its way to the agent.
import { truncateBytes } from "../../lib/text.ts";

const INVISIBLE = /[\p{Cf}\p{Default_Ignorable_Code_Point}]|[^\P{Cc}\n\t]/gu;
const HIDDEN: [pattern: RegExp, left: string][] = [
  [/<!--.*?(-->|$)/gs, ""],
  // A link's definition, which is the usual way to write a comment in Markdown.
  [/^ {0,3}\[[^\]\n]{1,999}]:[ \t]*(#|<>).*$/gm, ""],
  [/!\[[^[\]]+]\(/g, "![]("],
  [/(]\([^\s()]{0,2000})\s+("[^"]{0,2000}"|'[^']{0,2000}')\)/g, "$1)"],
  [/(<[a-z][^<>]{0,2000}?)\s(alt|title|aria-label|data-[\w-]+)=("[^"]*"|'[^']*')/gi, "$1"],
];
const MAX_PASSES = 20;
/** One comment given to the agent. The rest is cut. @limit GitHub */
const QUOTED_BYTES = 20_000;

/** Leaves out what a reader of the page would not see, so nobody can hide an order in a harmless comment. */
export function visible(markdown: string | null): string {
  let text = (markdown ?? "").replace(/\r\n?|[\u2028\u2029]/g, "\n").replace(INVISIBLE, "");
  // Taking one out can join the halves of another.
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const shorter = HIDDEN.reduce((rest, [pattern, left]) => rest.replace(pattern, left), text);
    if (shorter === text) return text.trim();
    text = shorter;
  }
  return "(This text was left out, because most of it is hidden.)";
}

/** Every line is marked, so that none can pass for a person's in the thread, or for Bobbin's own. */
export function quoted(text: string, maxBytes = QUOTED_BYTES): string {
  return truncateBytes(text, maxBytes).replace(/^/gm, "    > ");
}

/** A name or a title, for the middle of one of Bobbin's own lines. */
export function named(text: string): string {
  return JSON.stringify(truncateBytes(visible(text).replace(/\s+/g, " "), 300));
}

/** The writer's own words, without code and quotations. */
export function proseOf(markdown: string | null): string {
  return visible(markdown).replace(/^ {0,3}(```|~~~).*?(^ {0,3}\1|(?!.))|`[^`\n]*`|^ {0,3}>[^\n]*/gms, " ");
}

/** What follows the mention, or undefined if there is none. One in code or in a quotation addresses nobody. */
export function afterMention(markdown: string | null, names: string[]): string | undefined {
  const prose = proseOf(markdown);
  for (const match of prose.matchAll(/(?<![\w/@.-])@([a-z\d][\w-]*)(?![\w/-])(?:\[bot])?/gi)) {
    if (names.includes(match[1]?.toLowerCase() ?? ""))
      return prose
        .slice(match.index + match[0].length)
        .replace(/^[\s,:]+/, "")
        .trim();
  }
  return undefined;
}

/** `stop` and `resume` are commands only when they are all that is said. */
export function commandIn(words: string | undefined): "stop" | "resume" | undefined {
  const word = /^(?:please )?(stop|resume)(?: following)?(?:,? please)?[.!]*$/i.exec(words ?? "")?.[1];
  return word?.toLowerCase() as "stop" | "resume" | undefined;
}
