import type { Usage } from "../../protocol/api/harness-events.ts";
import { asCount, asObject } from "./json.ts";

const COUNTS = ["input_tokens", "output_tokens", "cache_read_input_tokens", "cache_creation_input_tokens"] as const;

export const NO_USAGE: Usage = {
  input_tokens: 0,
  output_tokens: 0,
  cache_read_input_tokens: 0,
  cache_creation_input_tokens: 0,
  model: null,
  cost_usd: null,
};

/** The sum is named for its first model, and has a cost once any part has one. */
export function addUsage(total: Usage, spent: Partial<Usage>): Usage {
  const sum = { ...total, model: total.model ?? (spent.model?.slice(0, 256) || null) };
  for (const name of COUNTS) sum[name] = Math.min(total[name] + (spent[name] ?? 0), Number.MAX_SAFE_INTEGER);
  if (typeof spent.cost_usd === "number") sum.cost_usd = (total.cost_usd ?? 0) + spent.cost_usd;
  return sum;
}

/** Reads counts that are already named as ours are, which is how Anthropic names them. */
export function countsIn(tokens: unknown): Partial<Usage> {
  return Object.fromEntries(COUNTS.map((name) => [name, asCount(asObject(tokens)[name])]));
}
