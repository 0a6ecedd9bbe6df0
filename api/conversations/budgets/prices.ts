import { z } from "zod";
import { setting } from "../../../lib/settings.ts";
import type { ModelCall } from "../../../protocol/api/model-calls.ts";
import { matchesGlob } from "../../../protocol/proxy/patterns.ts";

/** Dollars for a million tokens. */
export interface Price {
  pattern: string;
  input: number;
  output: number;
  cacheRead: number;
  cacheWrite: number;
}

const FORM = "must be model=input/output or model=input/output/cache read/cache write, in dollars for a million tokens";
const AMOUNT = /^\d{1,6}(\.\d+)?$/;

export const priceList = setting.list().transform((entries, context): Price[] =>
  entries.flatMap((entry) => {
    const [, pattern, given = ""] = /^(\S+?)\s*=([^=]+)$/.exec(entry) ?? [];
    const amounts = given.split("/").map((amount) => amount.trim());
    if (!pattern || ![2, 4].includes(amounts.length) || !amounts.every((amount) => AMOUNT.test(amount))) {
      context.addIssue({ code: "custom", message: FORM });
      return z.NEVER;
    }
    const [input = 0, output = 0, cacheRead = input, cacheWrite = input] = amounts.map(Number);
    return { pattern: pattern.toLowerCase(), input, output, cacheRead, cacheWrite };
  }),
);

/** A call's cost in dollars: by the operator's price, else the list's. Null for a model that neither knows. */
export async function costOf(call: ModelCall, own: Price[]): Promise<number | null> {
  // Bedrock's price depends on the prefix of the id that was asked for. Elsewhere a path may name only a deployment.
  const names = call.provider === "aws" ? [call.path_model, call.model] : [call.model, call.path_model];
  const models = names.filter((name) => name !== null);
  const { input_tokens, output_tokens, cache_read_input_tokens: read, cache_creation_input_tokens: written } = call;
  const price = own.find(({ pattern }) => models.some((model) => matchesGlob(pattern, model.toLowerCase())));
  if (price) {
    return (
      (input_tokens * price.input +
        output_tokens * price.output +
        read * price.cacheRead +
        written * price.cacheWrite) /
      1e6
    );
  }
  const { calcPrice } = await loadPriceList();
  const usage = {
    input_tokens: input_tokens + read + written,
    output_tokens,
    cache_read_tokens: read,
    cache_write_tokens: written,
    cache_write_1h_tokens: Math.min(call.cache_creation_1h_tokens, written),
    web_searches: call.web_searches,
  };
  const timestamp = new Date(call.started_at);
  // A gateway may serve any vendor's model at this provider's address.
  for (const providerId of [call.provider, undefined]) {
    for (const model of models) {
      const found = calcPrice(usage, model, { providerId, timestamp });
      if (found) return found.total_price;
    }
  }
  return null;
}

/** Its prices are bundled with it. Nothing is fetched. */
function loadPriceList(): Promise<typeof import("@pydantic/genai-prices")> {
  return import("@pydantic/genai-prices");
}
