import { FOUNDRY_KEY, GATEWAY_TOKEN } from "../../../protocol/runner/credentials.ts";
import type { HarnessOptions } from "../harness.ts";
import type { JsonObject } from "../json.ts";
import { chooseModel, endpointOf } from "../models.ts";

/** opencode's settings for the chosen provider. Naming the model there lets it use one that its catalogue lacks. */
export function providerConfig(options: HarnessOptions): JsonObject {
  const { provider, model } = chooseModel(options);
  return {
    provider: { [provider]: { ...addressOf(provider, options), models: { [model]: {} } } },
  };
}

function addressOf(provider: string, options: HarnessOptions): JsonObject {
  const { credential, env } = options;
  if (provider === "local") {
    return {
      npm: "@ai-sdk/openai-compatible",
      options: { baseURL: "https://api.openai.com/v1", apiKey: env.OPENAI_API_KEY },
    };
  }
  if (provider === "google-vertex-anthropic") {
    return { options: { project: env.ANTHROPIC_VERTEX_PROJECT_ID, location: env.CLOUD_ML_REGION } };
  }
  const { baseUrl, key } = endpointOf(options) ?? {};
  if (!baseUrl) return {};
  if (credential === GATEWAY_TOKEN) return { options: { authToken: key } };
  return { options: { baseURL: credential === FOUNDRY_KEY ? `${baseUrl}/v1` : baseUrl, apiKey: key } };
}
