import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { COMMAND_TIMEOUT_MS } from "../command-time.ts";
import type { HarnessOptions } from "../harness.ts";
import { chatGptLogin, chooseModel, DEFAULT_EFFORT, withBedrockToken, withSettings } from "../models.ts";
import { MCP_TIMEOUT_SECONDS, writeInHome } from "../setup.ts";
import { providerConfig } from "./provider.ts";
import { MCP_NAME } from "./tools.ts";

const FOLDER = ".config/opencode";

const SWITCHES = {
  OPENCODE_DISABLE_AUTOUPDATE: "1",
  OPENCODE_DISABLE_LSP_DOWNLOAD: "1",
  OPENCODE_DISABLE_MODELS_FETCH: "1",
  OPENCODE_ENABLE_QUESTION_TOOL: "1",
  OPENCODE_EXPERIMENTAL_BASH_DEFAULT_TIMEOUT_MS: COMMAND_TIMEOUT_MS,
  // What Claude Code left in this home is not meant for opencode.
  OPENCODE_DISABLE_CLAUDE_CODE_SKILLS: "1",
};

/** opencode fetches its plugin kit from npm at each start, unless it seems to be there. */
function skipPluginKit(home: string): void {
  mkdirSync(join(home, FOLDER, "node_modules"), { recursive: true });
  const lock = { packages: { "": { dependencies: { "@opencode-ai/plugin": "*" } } } };
  writeInHome(home, `${FOLDER}/package-lock.json`, lock);
}

/** The options for the ACP client. The system prompt and the tools go by opencode's own settings instead. */
export function opencodeOptions(options: HarnessOptions, port: number): HarnessOptions {
  const { home, env } = options;
  const choice = chooseModel(options);
  const model = `${choice.provider}/${choice.model}`;
  skipPluginKit(home);
  const config = {
    model,
    enabled_providers: [choice.provider],
    instructions: [writeInHome(home, `${FOLDER}/bobbin-prompt.md`, options.prompt)],
    mcp: options.mcp ? { [MCP_NAME]: { type: "remote", url: options.mcp.url, oauth: false } } : undefined,
    permission: "allow",
    share: "disabled",
    snapshot: false,
    agent: { title: { disable: true } },
    experimental: { mcp_timeout: MCP_TIMEOUT_SECONDS * 1000 },
  };
  const google = options.credential === "GEMINI_API_KEY" ? { type: "api", key: env.GEMINI_API_KEY } : undefined;
  return {
    ...options,
    command: [...options.command, "acp", `--port=${port}`],
    env: {
      ...withBedrockToken(options),
      ...SWITCHES,
      OPENCODE_CONFIG_CONTENT: JSON.stringify(
        withSettings(withSettings(config, providerConfig(options)), options.settings),
      ),
      OPENCODE_AUTH_CONTENT: JSON.stringify({ openai: chatGptLogin(options), google }),
    },
    model,
    effort: options.effort ?? DEFAULT_EFFORT,
    prompt: "",
    mcp: null,
  };
}
