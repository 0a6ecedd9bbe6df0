import { isObject } from "../../lib/objects.ts";
import {
  AZURE_KEY,
  BEDROCK_IAM,
  BEDROCK_KEY,
  CODEX_LOGIN,
  FOUNDRY_KEY,
  GATEWAY_TOKEN,
  type ProviderId,
  providerOf,
} from "../../protocol/runner/credentials.ts";
import { CODEX_ACCOUNT_PLACEHOLDER } from "../../protocol/secrets/resolved.ts";
import type { HarnessOptions } from "./harness.ts";
import type { JsonObject } from "./json.ts";

/** Left to itself, a harness might pick another key's provider, or a model's costly fast form. */
export const DEFAULT_MODELS: Record<ProviderId, string> = {
  anthropic: "claude-opus-5-5",
  openai: "gpt-6.1-sol",
  openrouter: "moonshotai/kimi-k2.7-code",
  google: "gemini-4-argon",
  xai: "grok-4.7",
  "amazon-bedrock": "global.anthropic.claude-opus-5-5",
  "google-vertex-anthropic": "claude-opus-5-5@default",
  local: "default",
};

/** For the harnesses whose own default is the lowest. */
export const DEFAULT_EFFORT = "medium";

/** For pi and opencode. A model is `provider/id`, or a bare id at the credential's provider. */
export function chooseModel({ model, credential }: HarnessOptions): { provider: string; model: string } {
  const [first = "", ...rest] = model?.split("/") ?? [];
  if (rest.length > 0) return { provider: first.toLowerCase(), model: rest.join("/") };
  const provider = providerOf(credential) ?? "anthropic";
  const prefix = provider === "amazon-bedrock" && model?.startsWith("claude-") ? "global.anthropic." : "";
  return { provider, model: model ? prefix + model : DEFAULT_MODELS[provider] };
}

/** A stored ChatGPT login as pi and opencode both keep one. It never expires, so they never refresh it. */
export function chatGptLogin({ credential, env }: HarnessOptions): JsonObject | undefined {
  if (credential !== CODEX_LOGIN) return undefined;
  return {
    type: "oauth",
    access: env[CODEX_LOGIN],
    refresh: "unused",
    expires: Date.UTC(2100, 0),
    accountId: CODEX_ACCOUNT_PLACEHOLDER,
  };
}

/** Where a credential is used, for one that is not for its provider's own API. `baseUrl` is as the vendor's SDK takes it. */
export function endpointOf({ credential, env }: HarnessOptions): { baseUrl: string; key: string } | undefined {
  const baseUrl = {
    [FOUNDRY_KEY]: env.ANTHROPIC_FOUNDRY_BASE_URL,
    [AZURE_KEY]: `${env.AZURE_OPENAI_ENDPOINT}/openai/v1`,
    [GATEWAY_TOKEN]: "https://api.anthropic.com",
  }[credential ?? ""];
  return baseUrl ? { baseUrl, key: env[credential ?? ""] ?? "" } : undefined;
}

/** The placeholder to send to Bedrock as a bearer token. For access keys, the proxy turns that into a signature. */
export function bedrockToken({ credential, env }: HarnessOptions): string | undefined {
  return credential === BEDROCK_KEY || credential === BEDROCK_IAM ? env[credential] : undefined;
}

/** pi and opencode both take Bedrock's token from here. */
export function withBedrockToken(options: HarnessOptions): Record<string, string> {
  const token = bedrockToken(options);
  return token ? { ...options.env, [BEDROCK_KEY]: token } : options.env;
}

/**
 * People reply minutes apart, when a five-minute cache has expired and the whole conversation would be written to it
 * again. Writing for an hour costs more, so the API turns it off where no reply is likely.
 */
export function cachesForAnHour({ env }: HarnessOptions): boolean {
  return env.BOBBIN_PROMPT_CACHE !== "5m";
}

/** The operator's settings, laid over Bobbin's. Objects are merged, and all else is replaced. */
export function withSettings(own: JsonObject, given: JsonObject = {}): JsonObject {
  const merged = new Map(Object.entries(own));
  for (const [name, value] of Object.entries(given)) {
    const before = merged.get(name);
    merged.set(name, isObject(before) && isObject(value) ? withSettings(before, value) : value);
  }
  return Object.fromEntries(merged);
}
