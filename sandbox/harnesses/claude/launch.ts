import { COMMAND_TIMEOUT_MS } from "../command-time.ts";
import type { HarnessOptions } from "../harness.ts";
import { withSettings } from "../models.ts";
import { MCP_TIMEOUT_SECONDS, writeInHome } from "../setup.ts";
import { modelOf } from "./model.ts";
import { providerEnvironment } from "./provider.ts";

/** Before each fetch it would ask Anthropic about the site, which a gateway or a cloud cannot answer. */
const SETTINGS = { skipWebFetchPreflight: true };

/** These start work after the turn has ended, or wait for a person at a terminal. */
const WITHHELD_TOOLS = [
  "CronCreate",
  "CronDelete",
  "CronList",
  "EnterPlanMode",
  "Monitor",
  "RemoteTrigger",
  "ScheduleWakeup",
  "Workflow",
];

const SWITCHES = {
  IS_SANDBOX: "1",
  CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1",
  // Leaves out its built-in authorities, which it is slow to load and never meets behind the proxy.
  CLAUDE_CODE_CERT_STORE: "system",
  // A subagent in the background would report after the answer had been sent.
  CLAUDE_CODE_DISABLE_BACKGROUND_TASKS: "1",
  // Its notes would stay in one thread, where nobody could see or erase them.
  CLAUDE_CODE_DISABLE_AUTO_MEMORY: "1",
  // The conversation is on disk before its result is reported.
  CLAUDE_CODE_EAGER_FLUSH: "1",
  // Together these offer TodoWrite, which states the whole plan each time.
  CLAUDE_CODE_ENABLE_TODO_TOOLS: "1",
  CLAUDE_CODE_ENABLE_TASKS: "0",
  // About half a minute, where the default is three.
  CLAUDE_CODE_MAX_RETRIES: "6",
  ENABLE_TOOL_SEARCH: "false",
  BASH_DEFAULT_TIMEOUT_MS: COMMAND_TIMEOUT_MS,
  BASH_MAX_TIMEOUT_MS: COMMAND_TIMEOUT_MS,
  // A prompt waits for the list of tools, but not for long. A call may wait long, for a person's approval.
  MCP_TIMEOUT: "10000",
  MCP_TOOL_TIMEOUT: String(MCP_TIMEOUT_SECONDS * 1000),
  CLAUDE_CODE_MCP_TOOL_IDLE_TIMEOUT: "0",
};

export function claudeEnvironment(options: HarnessOptions): Record<string, string> {
  return { ...SWITCHES, ...providerEnvironment(options) };
}

export function claudeCommand(options: HarnessOptions, conversationId: string): string[] {
  // The prompt may be longer than one argument can be.
  const promptFile = writeInHome(options.home, ".claude/bobbin-prompt.md", options.prompt);
  // Without `alwaysLoad`, a first prompt can overtake the list of tools.
  const mcpServers = options.mcp && { bobbin: { type: "http", url: options.mcp.url, alwaysLoad: true } };
  const model = modelOf(options);
  return [
    ...options.command,
    "--print",
    "--verbose",
    "--input-format=stream-json",
    "--output-format=stream-json",
    "--include-partial-messages",
    "--dangerously-skip-permissions",
    // Without someone to ask, it does not offer its tool for questions.
    "--permission-prompt-tool=stdio",
    `--disallowed-tools=${WITHHELD_TOOLS.join(",")}`,
    `--append-system-prompt-file=${promptFile}`,
    ...(options.resumeId
      ? [`--resume=${conversationId}`, "--allow-account-switch"]
      : [`--session-id=${conversationId}`]),
    ...(model ? [`--model=${model}`] : []),
    ...(options.effort ? [`--effort=${options.effort}`] : []),
    `--settings=${writeInHome(options.home, ".claude/bobbin-settings.json", withSettings(SETTINGS, options.settings))}`,
    ...(mcpServers ? [`--mcp-config=${JSON.stringify({ mcpServers })}`] : []),
  ];
}
