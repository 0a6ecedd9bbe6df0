import { FOUNDRY_KEY, GATEWAY_TOKEN } from "../../../protocol/runner/credentials.ts";
import type { HarnessOptions } from "../harness.ts";
import type { JsonObject } from "../json.ts";
import { cachesForAnHour, chooseModel, endpointOf, withBedrockToken } from "../models.ts";

/** What pi's `models.json` needs for a provider that is not at its usual address. */
export function providerModels(options: HarnessOptions): JsonObject {
  const { provider, model } = chooseModel(options);
  if (provider === "local") {
    const server = {
      baseUrl: "https://api.openai.com/v1",
      api: "openai-completions",
      apiKey: options.env.OPENAI_API_KEY,
    };
    // Few servers know OpenAI's newer fields.
    const compat = { supportsDeveloperRole: false, supportsStore: false };
    return { providers: { local: { ...server, compat, models: [{ id: model }] } } };
  }
  const endpoint = options.credential !== GATEWAY_TOKEN && endpointOf(options);
  return endpoint ? { providers: { [provider]: { baseUrl: endpoint.baseUrl, apiKey: endpoint.key } } } : {};
}

export function piEnvironment(options: HarnessOptions): Record<string, string> {
  const isClaude = /^(anthropic|amazon-bedrock)$/.test(chooseModel(options).provider);
  // pi would take a credential from its environment before the one that was chosen.
  const rivals = options.credential === FOUNDRY_KEY ? ["ANTHROPIC_API_KEY", GATEWAY_TOKEN] : [GATEWAY_TOKEN];
  const kept = Object.entries(withBedrockToken(options)).filter(
    ([name]) => name === options.credential || !rivals.includes(name),
  );
  return { ...(isClaude && cachesForAnHour(options) && { PI_CACHE_RETENTION: "long" }), ...Object.fromEntries(kept) };
}
