import type { Catalog, Selectors } from "../../protocol/api/conversations.ts";
import { canonicalHarness } from "../../protocol/runner/harnesses.ts";

export type Choice = Pick<Selectors, "harness" | "model" | "persona_id" | "repo">;

/** Phones turn two hyphens into a long dash. */
const DASHES = "(?:--|-?[\\u2012-\\u2015\\u2212]-?)";
const CODE_OR_QUOTE = "(?<!`)(?<ticks>`+)(?!`)[^]*?(?<!`)\\k<ticks>(?!`)|^>.*";
const WITH_VALUE = "(?<option>model|repo)(?:=|[^\\S\\n]+)(?<value>[^\\s`]+)";
const TOKENS = new RegExp(
  `${CODE_OR_QUOTE}|(?<!\\S)${DASHES}(?:${WITH_VALUE}|(?<name>\\w[\\w-]*(?:\\.[\\w-]+)*)[,.:;]?)(?!\\S)[^\\S\\n]*`,
  "gim",
);

export function mayHoldFlags(text: string): boolean {
  return new RegExp(`(?<!\\S)${DASHES}\\w`).test(text);
}

/** Takes out the flags that pick an agent. Others, and any in code or a quotation, are part of the request. */
export function takeFlags(text: string, catalog: Catalog): { text: string; choice: Choice } {
  const choice: Choice = {};
  let kept = "";
  let from = 0;
  for (const match of text.matchAll(TOKENS)) {
    kept += text.slice(from, match.index);
    from = match.index + match[0].length;
    const picked = pick(match.groups ?? {}, catalog);
    // Many commands have a --repo of their own, so ours must come before the request.
    if (picked && !(picked.repo && !/^\s*(\/\S+\s+)?$/.test(kept))) Object.assign(choice, picked);
    else kept += match[0];
  }
  return { text: (kept + text.slice(from)).trim(), choice };
}

function pick({ option, value, name }: Record<string, string | undefined>, catalog: Catalog): Choice | undefined {
  if (option && value) {
    const bare = value.replace(/^["'“‘]|["'”’]?[,.:;]?$/g, "");
    // A phone capitalises the first letter. A name such as MiniMax-M2 is left alone.
    const model = /^[A-Z][^A-Z]*$|^[^a-z]*$/.test(bare) ? bare.toLowerCase() : bare;
    return option.toLowerCase() === "repo" ? { repo: bare } : { model };
  }
  if (!name) return undefined;
  const harness = canonicalHarness(name);
  if (catalog.harnesses.includes(harness)) return { harness };
  const persona = catalog.personas.find(({ id }) => id.toLowerCase() === name.toLowerCase());
  return persona && { persona_id: persona.id };
}
