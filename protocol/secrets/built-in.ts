import { modelApiAt } from "../proxy/model-apis.ts";

/** A secret that every sandbox may use with no declaration. */
export interface BuiltInSecret {
  name: string;
  hosts: string[];
  matchHeaders: string[];
  matchQuery?: boolean;
}

const ANTHROPIC = { hosts: ["api.anthropic.com"], matchHeaders: ["x-api-key", "authorization"] };
const matchHeaders = ["authorization"];

export const BUILT_IN_SECRETS: readonly BuiltInSecret[] = [
  { name: "ANTHROPIC_API_KEY", ...ANTHROPIC },
  { name: "CLAUDE_CODE_OAUTH_TOKEN", ...ANTHROPIC },
  { name: "ANTHROPIC_AUTH_TOKEN", ...ANTHROPIC },
  { name: "OPENAI_API_KEY", hosts: ["api.openai.com"], matchHeaders },
  { name: "CODEX_LOGIN", hosts: ["chatgpt.com"], matchHeaders },
  { name: "OPENROUTER_API_KEY", hosts: ["openrouter.ai"], matchHeaders },
  { name: "XAI_API_KEY", hosts: ["api.x.ai"], matchHeaders },
  {
    name: "GEMINI_API_KEY",
    hosts: ["generativelanguage.googleapis.com"],
    matchHeaders: ["x-goog-api-key", "authorization"],
    matchQuery: true,
  },
  { name: "AMP_API_KEY", hosts: ["ampcode.com"], matchHeaders: ["authorization", "x-api-key"] },
  { name: "DEVIN_API_KEY", hosts: ["api.devin.ai"], matchHeaders },
  {
    name: "GITHUB_TOKEN",
    hosts: ["github.com", "api.github.com", "uploads.github.com", "codeload.github.com", "raw.githubusercontent.com"],
    matchHeaders,
  },
];

/** `path` is normalised, and has no query. */
export function isModelCall(host: string, method: string, path: string): boolean {
  return modelApiAt(host)?.calls.test(`${method} ${path}`) ?? false;
}

export function isModelCredential(name: string): boolean {
  return BUILT_IN_SECRETS.some((secret) => secret.name === name && secret.hosts.some(modelApiAt));
}
