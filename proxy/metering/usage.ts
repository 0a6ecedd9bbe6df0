import type { ModelCall } from "../../protocol/api/model-calls.ts";

export const NO_COUNTS = {
  input_tokens: 0,
  output_tokens: 0,
  cache_read_input_tokens: 0,
  cache_creation_input_tokens: 0,
  cache_creation_1h_tokens: 0,
  web_searches: 0,
} satisfies Partial<ModelCall>;
export type Counts = typeof NO_COUNTS;

export interface Reading {
  counts: Counts;
  model: string | null;
  /** No higher figure will follow. */
  isFinal: boolean;
}

type Json = Record<string, unknown>;

/** Far above any real call, and low enough that sums stay exact. */
const MAX_COUNT = 1e10;

const object = (value: unknown): Json => (typeof value === "object" && value !== null ? (value as Json) : {});
const list = (value: unknown): Json[] => (Array.isArray(value) ? value.map(object) : []);
const count = (value: unknown): number =>
  typeof value === "number" && value > 0 ? Math.min(Math.floor(value), MAX_COUNT) : 0;

export function combine(a: Counts, b: Counts, how: (a: number, b: number) => number): Counts {
  const result = { ...a };
  for (const name of Object.keys(a) as (keyof Counts)[]) result[name] = Math.min(how(a[name], b[name]), MAX_COUNT);
  return result;
}

/** Reads a whole reply, or one event of a stream. The format is told by its shape, since gateways mix them. */
export function readUsage(value: unknown): Reading | undefined {
  const event = object(value);
  const body = object(event.response ?? event.message ?? event);
  const usage = body.usage ?? event.usage ?? event.usageMetadata;
  if (typeof usage !== "object" || usage === null) return undefined;
  const model = body.model ?? event.modelVersion;
  return {
    counts: { ...NO_COUNTS, ...countsOf(usage as Json) },
    model: typeof model === "string" && model ? model.slice(0, 256).toWellFormed().replaceAll("\0", "") : null,
    isFinal: /^(message_delta|response\.(completed|incomplete|failed))$/.test(
      typeof event.type === "string" ? event.type : "",
    ),
  };
}

function countsOf(usage: Json): Partial<Counts> {
  if ("promptTokenCount" in usage) {
    const input = count(usage.promptTokenCount) + count(usage.toolUsePromptTokenCount);
    const output = count(usage.candidatesTokenCount) + count(usage.thoughtsTokenCount);
    return withoutCached(input, output, { cached_tokens: usage.cachedContentTokenCount });
  }
  if ("prompt_tokens" in usage) {
    const input = count(usage.prompt_tokens);
    // Some leave reasoning out of `completion_tokens`, but not out of the total.
    const output = Math.max(count(usage.completion_tokens), count(usage.total_tokens) - input);
    return withoutCached(input, output, object(usage.prompt_tokens_details));
  }
  if ("input_tokens_details" in usage) {
    return withoutCached(count(usage.input_tokens), count(usage.output_tokens), object(usage.input_tokens_details));
  }
  if ("inputTokens" in usage) return ofConverse(usage);
  // Work that the provider does within a call, such as compaction, is only in this list.
  const steps = list(usage.iterations).map(ofMessages);
  const total = steps.reduce((sum, step) => combine(sum, step, (a, b) => a + b), NO_COUNTS);
  return combine(ofMessages(usage), total, Math.max);
}

/** For the formats whose input includes what was cached. */
function withoutCached(input: number, output: number, details: Json): Partial<Counts> {
  const [read, written] = [count(details.cached_tokens), count(details.cache_write_tokens)];
  return {
    input_tokens: count(input - read - written),
    output_tokens: count(output),
    cache_read_input_tokens: read,
    cache_creation_input_tokens: written,
  };
}

function ofConverse(usage: Json): Partial<Counts> {
  return {
    input_tokens: count(usage.inputTokens),
    output_tokens: count(usage.outputTokens),
    cache_read_input_tokens: count(usage.cacheReadInputTokens),
    cache_creation_input_tokens: count(usage.cacheWriteInputTokens),
    cache_creation_1h_tokens: count(list(usage.cacheDetails).find(({ ttl }) => ttl === "1h")?.inputTokens),
  };
}

function ofMessages(usage: Json): Counts {
  return {
    input_tokens: count(usage.input_tokens),
    output_tokens: count(usage.output_tokens),
    cache_read_input_tokens: count(usage.cache_read_input_tokens),
    cache_creation_input_tokens: count(usage.cache_creation_input_tokens),
    cache_creation_1h_tokens: count(object(usage.cache_creation).ephemeral_1h_input_tokens),
    web_searches: count(object(usage.server_tool_use).web_search_requests),
  };
}
