import { CODEX_LOGIN, providerOf } from "../../protocol/runner/credentials.ts";
import { CODEX_ACCOUNT_PLACEHOLDER } from "../../protocol/secrets/resolved.ts";
import type { HarnessOptions } from "./harness.ts";
import type { JsonObject } from "./json.ts";

/** Left to itself, a harness might pick another key's provider, or a model's costly fast form. */
export const DEFAULT_MODELS = {
  anthropic: "claude-opus-5-5",
  openai: "gpt-6.1-sol",
  openrouter: "moonshotai/kimi-k2.7-code",
  google: "gemini-4-argon",
  xai: "grok-4.7",
};

/** For pi and opencode. A model is `provider/id`, or a bare id at the credential's provider. */
export function chooseModel({ model, credential }: HarnessOptions): { provider: string; model: string } {
  const [first = "", ...rest] = model?.split("/") ?? [];
  if (rest.length > 0) return { provider: first.toLowerCase(), model: rest.join("/") };
  const provider = providerOf(credential) ?? "anthropic";
  return { provider, model: model ?? DEFAULT_MODELS[provider] };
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
