import { cleanJson } from "../../../lib/text.ts";
import { Mask } from "../../../protocol/secrets/mask.ts";

export function maskOf(values: string[]): Mask {
  // A stored header may begin with its scheme, which a server drops when it quotes the token.
  return new Mask(values.flatMap((value) => [value, value.replace(/^\w+ +/, "")]).map((value) => [value, "***"]));
}

/** Covers every string and key of a parsed value. */
export function maskJson(mask: Mask, given: unknown): unknown {
  const walk = (value: unknown): unknown => {
    if (typeof value === "string") return mask.text(value);
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return value.map(walk);
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [mask.text(key), walk(item)]));
  };
  return walk(cleanJson(given));
}
