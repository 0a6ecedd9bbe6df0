import type { HarnessOptions } from "../harness.ts";
import { MCP_TIMEOUT_SECONDS } from "../setup.ts";
import { addressOf, modelSettings, toToml } from "./provider.ts";

const FEATURES_OFF = [
  // These call other hosts.
  "plugins",
  "apps",
  "api_key_model_discovery",
  // A goal of Codex's own would start turns that nobody asked for.
  "goals",
  // Its notes would stay in one thread, where nobody could see or erase them.
  "memories",
  // A snapshot would keep the environment of an earlier process.
  "shell_snapshot",
  "unbounded_connection_retries",
];

/**
 * A provider of our own, because the built-in one tries a WebSocket first and keeps a login on disk.
 * To this one a ChatGPT login is only a key, so Codex never tries to refresh it.
 */
function provider(options: HarnessOptions): Record<string, unknown> {
  return {
    name: "Bobbin",
    wire_api: "responses",
    ...addressOf(options),
    request_max_retries: 1,
    stream_max_retries: 3,
  };
}

const under = (prefix: string, settings: Record<string, unknown>): [string, unknown][] =>
  Object.entries(settings).map(([key, value]) => [`${prefix}${key}`, value]);

export function codexCommand(options: HarnessOptions): string[] {
  const { command, mcp } = options;
  const settings = [
    ...under("", {
      model_provider: "bobbin",

      model_reasoning_summary: "auto",
      "tools.update_plan.enabled": true,
      "features.send_message_to_user_async": true,
      // With no grace period, the first prompt waits for the list of tools.
      mcp_optional_startup_grace_ms: 0,
      "analytics.enabled": false,
      "feedback.enabled": false,
      check_for_update_on_startup: false,
      // Commands get the whole environment: a login shell would reset PATH, and placeholders look like keys.
      allow_login_shell: false,
      "shell_environment_policy.ignore_default_excludes": true,
    }),
    ...under("model_providers.bobbin.", provider(options)),
    ...under("features.", Object.fromEntries(FEATURES_OFF.map((name) => [name, false]))),
    ...under("mcp_servers.bobbin.", mcp ? { url: mcp.url, tool_timeout_sec: MCP_TIMEOUT_SECONDS } : {}),
    ...modelSettings(options),
  ];
  return [...command, "app-server", ...settings.flatMap(([key, value]) => ["-c", `${key}=${toToml(value)}`])];
}
