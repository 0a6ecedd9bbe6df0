// A bundle of its own, which the page loads when it first shows code.
import hljs from "highlight.js/lib/common";
import dockerfile from "highlight.js/lib/languages/dockerfile";

hljs.registerLanguage("dockerfile", dockerfile);

export interface Token {
  text: string;
  /** What highlight.js calls it, such as `keyword`. Empty for plain text. */
  kind: string;
}

const ENTITIES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">", "&quot;": '"', "&#x27;": "'" };
const LIKE: Record<string, string> = { vue: "xml", svelte: "xml", htm: "xml", pyi: "python", gemfile: "ruby" };

/** The tokens of each line, or nothing for a language that is not known. The markup is read here, and never shown. */
export function highlight(path: string, lines: string[]): Token[][] | undefined {
  const ending = path.toLowerCase().split(/[./]/).at(-1) ?? "";
  const language = Object.hasOwn(LIKE, ending) ? (LIKE[ending] ?? "") : ending;
  if (!hljs.getLanguage(language)) return undefined;
  const { value } = hljs.highlight(lines.join("\n"), { language, ignoreIllegals: true });
  const tokens: Token[][] = [[]];
  const open: string[] = [];
  for (const [part, classes] of value.matchAll(/<span class="([^"]*)">|<\/span>|\n|[^<\n]+/g)) {
    if (classes !== undefined) open.push(/^hljs-([\w-]+)/.exec(classes)?.[1] ?? "");
    else if (part === "</span>") open.pop();
    else if (part === "\n") tokens.push([]);
    else tokens.at(-1)?.push({ text: part.replace(/&[#\w]+;/g, (e) => ENTITIES[e] ?? e), kind: open.at(-1) ?? "" });
  }
  // Colour must never change what a reviewer reads.
  const isFaithful = lines.every((line, index) => tokens[index]?.map(({ text }) => text).join("") === line);
  return isFaithful ? tokens : undefined;
}
