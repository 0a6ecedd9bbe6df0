import type { HarnessOptions } from "../harness.ts";
import { chatGptLogin, chooseModel, withSettings } from "../models.ts";
import { MCP_TIMEOUT_SECONDS, writeInHome } from "../setup.ts";
import { PLAN_EXTENSION } from "./plan-extension.ts";
import { providerModels } from "./provider.ts";

/** pi's own retries ignore `Retry-After`, so the runner does them all. */
const SETTINGS = { transport: "sse", steeringMode: "all", retry: { enabled: false } };

/** Each call carries the whole conversation, since a gateway or another person's key may take the next one. */
const MODELS = { providers: { anthropic: { compat: { supportsMessageThreads: false } } } };

export function piCommand(options: HarnessOptions, sessionId: string): string[] {
  const { home, mcp, credential, env } = options;
  const { provider, model } = chooseModel(options);
  const login = chatGptLogin(options);
  const bobbin = mcp && { url: mcp.url, exposure: "direct", timeout: MCP_TIMEOUT_SECONDS };
  const claudeLogin = credential === "CLAUDE_CODE_OAUTH_TOKEN" && { type: "api_key", key: env[credential] };
  writeInHome(home, ".pi/agent/settings.json", withSettings(SETTINGS, options.settings));
  writeInHome(home, ".pi/agent/models.json", withSettings(MODELS, providerModels(options)));
  writeInHome(home, ".pi/agent/mcp.json", { mcpServers: bobbin ? { bobbin } : {} });
  writeInHome(home, ".pi/agent/auth.json", { "openai-codex": login, anthropic: claudeLogin || undefined });
  return [
    ...options.command,
    ...["--mode", "rpc", "--offline", "--session-id", sessionId],
    // The runner starts no harness in a repository until it is trusted.
    "--approve",
    ...["--provider", login ? "openai-codex" : provider, "--model", model],
    ...(options.effort ? ["--thinking", options.effort] : []),
    ...["--append-system-prompt", writeInHome(home, ".pi/agent/bobbin-prompt.md", options.prompt)],
    ...["--extension", writeInHome(home, ".pi/bobbin-plan.js", PLAN_EXTENSION)],
  ];
}
