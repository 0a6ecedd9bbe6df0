import type { Environment } from "../../lib/settings.ts";
import { createAppUrl, slackManifest } from "../../slackbot/manifest.ts";
import type { Finding } from "../doctor/finding.ts";
import { MODEL_KEYS, modelKeyName } from "./answers.ts";
import { githubHost, tryGitHub, tryModelKey, trySlack } from "./checks.ts";

export interface Field {
  /** The flag that names a file with its value. */
  flag: "modelKeyFile" | "slackBotTokenFile" | "slackAppTokenFile" | "githubTokenFile";
  prompt: string;
  nameOf(value: string): string;
  /** Why a value cannot be right, whatever its provider would say. */
  refuse?(value: string): string | undefined;
}

/** One of the things that `init` connects. It is the same for a person and for a script. */
export interface Topic {
  title: string;
  /** Any of these shows that it is set. */
  names: string[];
  guide(env: Environment): string;
  /** A link too long to put in a frame, which would break it. */
  link?(env: Environment): string;
  fields: Field[];
  check(name: string, env: Environment): Promise<Finding>;
}

const slackToken =
  (prefix: string, other: string): Field["refuse"] =>
  (value) =>
    value.startsWith(other) || value.startsWith("xoxp-")
      ? `That is another of Slack's tokens. This one starts with ${prefix}`
      : undefined;

export const TOPICS: Topic[] = [
  {
    title: "Model key",
    names: MODEL_KEYS,
    guide: () =>
      "Anthropic's runs Claude Code: https://console.anthropic.com/settings/keys\nOpenAI's runs Codex: https://platform.openai.com/api-keys",
    fields: [
      {
        flag: "modelKeyFile",
        prompt: "Paste an Anthropic or OpenAI API key",
        nameOf: modelKeyName,
        refuse: (value) =>
          /^sk-(ant-oat|or-)/.test(value)
            ? "That is a subscription's or OpenRouter's. For those, see docs/configuring/models.md."
            : undefined,
      },
    ],
    check: tryModelKey,
  },
  {
    title: "Slack",
    names: ["SLACK_BOT_TOKEN", "SLACK_APP_TOKEN"],
    guide: () => `1. Open the link below, pick your workspace, and create the app.
2. On Install App, install it, and copy the Bot User OAuth Token.
3. On Basic Information, make an app-level token with the scope connections:write.`,
    // Terminals end a link at an apostrophe.
    link: (env) => createAppUrl(slackManifest({ env })).replaceAll("'", "%27"),
    fields: [
      {
        flag: "slackBotTokenFile",
        prompt: "Paste the Bot User OAuth Token, xoxb-…",
        nameOf: () => "SLACK_BOT_TOKEN",
        refuse: slackToken("xoxb-", "xapp-"),
      },
      {
        flag: "slackAppTokenFile",
        prompt: "Paste the app-level token, xapp-…",
        nameOf: () => "SLACK_APP_TOKEN",
        refuse: slackToken("xapp-", "xoxb-"),
      },
    ],
    check: (_, env) => trySlack(env),
  },
  {
    title: "GitHub",
    names: ["GITHUB_TOKEN"],
    guide: (
      env,
    ) => `With a token, the agent can clone private repositories and open pull requests. It never sees the token.
Give one write access to Contents and Pull requests: https://${githubHost(env)}/settings/personal-access-tokens/new`,
    fields: [{ flag: "githubTokenFile", prompt: "Paste a GitHub token", nameOf: () => "GITHUB_TOKEN" }],
    check: (_, env) => tryGitHub(env),
  },
];

export function refusalOf(field: Field, value: string): string | undefined {
  if (value.length > 4096) return "That is longer than any key or token.";
  return /[^\x21-\x7e]/.test(value)
    ? "That holds a space or a special character. Copy it again."
    : field.refuse?.(value);
}

/** Tokens are often copied with their quotes, or as a whole line of a .env file. */
export function bareValue(pasted: string): string {
  return pasted
    .trim()
    .replace(/^(export\s+)?[A-Z_]+_(KEY|TOKEN)\s*=\s*/, "")
    .replace(/^["'“‘](.*)["'”’]$/, "$1");
}
