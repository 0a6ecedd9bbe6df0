import type { Catalog } from "../../protocol/api/conversations.ts";
import { canonicalHarness } from "../../protocol/runner/harnesses.ts";
import type { Choice } from "../render/choice.ts";

/** Phones turn two hyphens into a long dash. */
const DASHES = "(?:--|-?[\\u2012-\\u2015\\u2212]-?)";
const CODE_OR_QUOTE = "(?<!`)(?<ticks>`+)(?!`)[^]*?(?<!`)\\k<ticks>(?!`)|^>.*";
/** A link whose label differs from its address, as when Slack has shortened it, is read as Markdown. */
const VALUE = "\\[[^\\]\\n]{0,300}\\]\\((?<address>[^\\s)]+)\\)[,.:;]?|(?<value>[^\\s`]+)";
const WITH_VALUE = `(?<option>model|effort|repo|env|branch)(?:=|[^\\S\\n]+)(?:${VALUE})`;
const TOKENS = new RegExp(
  `${CODE_OR_QUOTE}|(?<!\\S)${DASHES}(?:${WITH_VALUE}|(?<name>\\w[\\w-]*(?:\\.[\\w-]+)*)[,.:;]?)(?!\\S)`,
  "gim",
);

/** What may stand before the flags: one of the commands that take a request. */
const OPENING = /^\s*(\/[\w-]+\s+)?$/;
const OTHER_OPTION = new RegExp(`(?<!\\S)(?:${DASHES}|-)[a-z]`, "i");
const PROGRAM =
  /(?<!\S)(\$|\.{0,2}\/\S+|\S+\.(py|sh|[cm]?[jt]s|rb|exe)|python3?|node|np[mx]|pnpm|yarn|uvx?|cargo|docker|kubectl|gh|git|claude|codex|ollama|vllm|aider|llm|torchrun|bobbin)(?!\S)/i;
/** After these the flag is what the sentence is about, as in "add support for --codex". */
const SPEAKS_OF_IT =
  /\b(for|of|about|the|an?|flags?|options?|pass(ing)?|add(ing)?|remove|drop|without|is|to|and|or|with|us(e|ing))\s*$/i;

interface Flag {
  start: number;
  end: number;
  choice: Choice;
}

export function mayHoldFlags(text: string): boolean {
  return new RegExp(`(?<!\\S)${DASHES}\\w`).test(text);
}

/** Takes out the flags that stand before the request, or alone at its very end. Any other is part of the request. */
export function takeFlags(text: string, catalog: Catalog): { text: string; choice: Choice } {
  const flags = [...text.matchAll(TOKENS)].flatMap((match): Flag | [] => {
    const choice = pick(match.groups ?? {}, catalog);
    return choice ? { start: match.index, end: match.index + match[0].length, choice } : [];
  });
  const isBlank = (from: number, to?: number): boolean => !text.slice(from, to).trim();

  const opening = text.slice(0, flags[0]?.start ?? 0);
  const leading: Flag[] = [];
  let from = OPENING.test(opening) ? opening.length : 0;
  const kept = text.slice(0, from);
  for (const flag of flags) {
    if (!isBlank(from, flag.start)) break;
    leading.push(flag);
    from = flag.end;
  }
  const trailing: Flag[] = [];
  let to = text.length;
  for (const flag of flags.slice(leading.length).reverse()) {
    if (!isBlank(flag.end, to)) break;
    trailing.unshift(flag);
    to = flag.start;
  }
  const isTaken = standAlone(text.slice(from, to), trailing);
  return {
    text: (kept + text.slice(from, isTaken ? to : undefined).trimStart()).trim(),
    choice: Object.assign({}, ...[...leading, ...(isTaken ? trailing : [])].map(({ choice }) => choice)),
  };
}

/** Whether flags at the end are ours, and not the tail of a pasted command or of a sentence about them. */
function standAlone(request: string, flags: Flag[]): boolean {
  const line = request.slice(request.lastIndexOf("\n") + 1).slice(-500);
  if (!line.trim()) return !request.trimEnd().endsWith("\\");
  // Many commands have these three of their own.
  if (flags.some(({ choice }) => choice.repo ?? choice.environment ?? choice.branch)) return false;
  const sentence =
    line
      .replace(/`[^`]*`/g, "code")
      .split(/[.?!]\s/)
      .at(-1) ?? "";
  if (OTHER_OPTION.test(sentence) || SPEAKS_OF_IT.test(sentence)) return false;
  return !(flags.some(({ choice }) => choice.model ?? choice.effort) && PROGRAM.test(sentence));
}

function pick(
  { option, address, value, name }: Record<string, string | undefined>,
  catalog: Catalog,
): Choice | undefined {
  const bare = address ?? value?.replace(/^["'“‘]|["'”’]?[,.:;]?$/g, "");
  if (option && bare) {
    switch (option.toLowerCase()) {
      case "repo":
        return { repo: bare };
      case "branch":
        return { branch: bare };
      case "env":
        return { environment: bare.toLowerCase() };
      case "effort":
        // The API refuses an unknown level, and lists the others.
        return { effort: bare.toLowerCase() as Choice["effort"] };
      default:
        // A phone capitalises the first letter. A name such as MiniMax-M2 is left alone.
        return { model: /^[A-Z][^A-Z]*$|^[^a-z]*$/.test(bare) ? bare.toLowerCase() : bare };
    }
  }
  if (!name) return undefined;
  const harness = canonicalHarness(name);
  if (catalog.harnesses.includes(harness)) return { harness };
  const persona = catalog.personas.find(({ id }) => id.toLowerCase() === name.toLowerCase());
  return persona && { persona_id: persona.id };
}
