import { CODEX_LOGIN } from "../../../protocol/runner/credentials.ts";
import { CODEX_ACCOUNT_PLACEHOLDER } from "../../../protocol/secrets/resolved.ts";
import type { HarnessOptions } from "../harness.ts";
import { DEFAULT_MODELS } from "../models.ts";
import { MCP_TIMEOUT_SECONDS } from "../setup.ts";

const FEATURES_OFF = [
  // These call other hosts.
  "plugins",
  "apps",
  "api_key_model_discovery",
  // A goal of Codex's own would start turns that nobody asked for.
  "goals",
  // A snapshot would keep the environment of an earlier process.
  "shell_snapshot",
  "unbounded_connection_retries",
];

/**
 * A provider of our own, because the built-in one tries a WebSocket first and keeps a login on disk.
 * To this one a ChatGPT login is only a key, so Codex never tries to refresh it.
 */
function provider(credential: string | null): Record<string, unknown> {
  const login = credential === CODEX_LOGIN;
  return {
    name: "Bobbin",
    wire_api: "responses",
    base_url: login ? "https://chatgpt.com/backend-api/codex" : "https://api.openai.com/v1",
    env_key: login ? CODEX_LOGIN : "OPENAI_API_KEY",
    ...(login && { "http_headers.chatgpt-account-id": CODEX_ACCOUNT_PLACEHOLDER }),
    request_max_retries: 1,
    stream_max_retries: 3,
  };
}

const under = (prefix: string, settings: Record<string, unknown>): [string, unknown][] =>
  Object.entries(settings).map(([key, value]) => [`${prefix}${key}`, value]);

export function codexCommand({ command, credential, mcp }: HarnessOptions): string[] {
  const settings = [
    ...under("", {
      model_provider: "bobbin",
      // Its own default is newer than the price list, so no cap in dollars would hold it.
      model: DEFAULT_MODELS.openai,
      model_reasoning_summary: "auto",
      "tools.update_plan.enabled": true,
      // With no grace period, the first prompt waits for the list of tools.
      mcp_optional_startup_grace_ms: 0,
      "analytics.enabled": false,
      "feedback.enabled": false,
      check_for_update_on_startup: false,
      // Commands get the whole environment: a login shell would reset PATH, and placeholders look like keys.
      allow_login_shell: false,
      "shell_environment_policy.ignore_default_excludes": true,
    }),
    ...under("model_providers.bobbin.", provider(credential)),
    ...under("features.", Object.fromEntries(FEATURES_OFF.map((name) => [name, false]))),
    ...under("mcp_servers.bobbin.", mcp ? { url: mcp.url, tool_timeout_sec: MCP_TIMEOUT_SECONDS } : {}),
  ];
  // These JSON values are TOML too.
  return [...command, "app-server", ...settings.flatMap(([key, value]) => ["-c", `${key}=${JSON.stringify(value)}`])];
}
