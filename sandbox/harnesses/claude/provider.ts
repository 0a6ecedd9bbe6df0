import { FOUNDRY_KEY, GATEWAY_TOKEN, VERTEX_LOGIN } from "../../../protocol/runner/credentials.ts";
import type { HarnessOptions } from "../harness.ts";
import { bedrockToken, cachesForAnHour } from "../models.ts";

const CREDENTIALS = ["ANTHROPIC_API_KEY", "CLAUDE_CODE_OAUTH_TOKEN", GATEWAY_TOKEN];

/** The environment with one credential, and the switches that send Claude Code to that credential's provider. */
export function providerEnvironment(options: HarnessOptions): Record<string, string> {
  const { env, credential } = options;
  const kept = Object.entries(env).filter(([name]) => name === credential || !CREDENTIALS.includes(name));
  return {
    // For the main conversation alone. A subagent's calls come seconds apart.
    ...(cachesForAnHour(options) && { CLAUDE_CODE_PROMPT_CACHE_TTL: "1h" }),
    ...Object.fromEntries(kept),
    ...cloudSwitches(options),
  };
}

/** The proxy does the logging in. Left to do it itself, Claude Code would also pay to try three models at each start. */
function cloudSwitches(options: HarnessOptions): Record<string, string> {
  const token = bedrockToken(options);
  if (token) return { CLAUDE_CODE_USE_BEDROCK: "1", CLAUDE_CODE_SKIP_BEDROCK_AUTH: "1", [GATEWAY_TOKEN]: token };
  if (options.credential === VERTEX_LOGIN) return { CLAUDE_CODE_USE_VERTEX: "1", CLAUDE_CODE_SKIP_VERTEX_AUTH: "1" };
  return options.credential === FOUNDRY_KEY ? { CLAUDE_CODE_USE_FOUNDRY: "1" } : {};
}
