import { isObject } from "../../../lib/objects.ts";
import { AZURE_KEY, CODEX_LOGIN } from "../../../protocol/runner/credentials.ts";
import { CODEX_ACCOUNT_PLACEHOLDER } from "../../../protocol/secrets/resolved.ts";
import type { HarnessOptions } from "../harness.ts";
import type { JsonObject } from "../json.ts";
import { bedrockToken, DEFAULT_EFFORT, DEFAULT_MODELS, endpointOf } from "../models.ts";

/** Where Codex calls, and with which variable's placeholder. */
export function addressOf(options: HarnessOptions): JsonObject {
  const { credential, env } = options;
  if (credential === CODEX_LOGIN) {
    const account = { "http_headers.chatgpt-account-id": CODEX_ACCOUNT_PLACEHOLDER };
    return { base_url: "https://chatgpt.com/backend-api/codex", env_key: credential, ...account };
  }
  if (credential === AZURE_KEY) return { base_url: endpointOf(options)?.baseUrl, env_key: credential };
  if (bedrockToken(options))
    return { base_url: `https://bedrock-mantle.${env.AWS_REGION}.api.aws/openai/v1`, env_key: credential };
  return { base_url: "https://api.openai.com/v1", env_key: "OPENAI_API_KEY" };
}

/** The model's settings, then the operator's. Of two with one name, Codex takes the later. */
export function modelSettings(options: HarnessOptions): [string, unknown][] {
  const { effort, settings = {} } = options;
  const defaults = {
    // Its own default is newer than the price list, so no cap in dollars would hold it.
    model: DEFAULT_MODELS.openai,
    model_reasoning_effort: DEFAULT_EFFORT,
    ...(bedrockToken(options) && { model: `openai.${DEFAULT_MODELS.openai}`, web_search: "disabled" }),
  };
  return [defaults, settings, effort ? { model_reasoning_effort: effort } : {}].flatMap((one) => flatten(one, ""));
}

/** Always named, because a resumed conversation would otherwise keep its last model, even one that failed. */
export function modelOf(options: HarnessOptions): unknown {
  return options.model?.replace(/^openai\//, "") ?? new Map(modelSettings(options)).get("model");
}

/** One setting for each leaf, so that a table of the operator's adds to Bobbin's. A dotted path cannot quote a key. */
function flatten(table: JsonObject, prefix: string): [string, unknown][] {
  return Object.entries(table).flatMap(([key, value]): [string, unknown][] => {
    const isPlain = isObject(value) && Object.keys(value).every((name) => /^[\w-]+$/.test(name));
    if (isPlain) return flatten(value, `${prefix}${key}.`);
    return value === null ? [] : [[prefix + key, value]];
  });
}

export function toToml(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(toToml).join(", ")}]`;
  if (!isObject(value)) return JSON.stringify(value);
  return `{ ${Object.entries(value)
    .map(([key, item]) => `${JSON.stringify(key)} = ${toToml(item)}`)
    .join(", ")} }`;
}
