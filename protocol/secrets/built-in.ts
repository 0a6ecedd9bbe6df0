import { normaliseHost } from "./resolved.ts";

/** A secret that every sandbox may use with no declaration. */
export interface BuiltInSecret {
  name: string;
  hosts: string[];
  matchHeaders: string[];
  matchQuery?: boolean;
  /** Matches `METHOD /path` of the requests that change nothing outside. Absent if it serves no model. */
  modelCalls?: RegExp;
}

const ANTHROPIC = {
  hosts: ["api.anthropic.com"],
  matchHeaders: ["x-api-key", "authorization"],
  modelCalls: /^(POST \/v1\/messages(\/count_tokens)?|GET \/v1\/models(\/[\w.-]+)?)$/,
};

/** A GET of `responses` is the WebSocket form of that call. */
const openAiStyle = (base: string): RegExp =>
  new RegExp(`^(POST ${base}/(responses(/compact)?|chat/completions|messages)|GET ${base}/(responses|models))$`);
const matchHeaders = ["authorization"];

export const BUILT_IN_SECRETS: readonly BuiltInSecret[] = [
  { name: "ANTHROPIC_API_KEY", ...ANTHROPIC },
  { name: "CLAUDE_CODE_OAUTH_TOKEN", ...ANTHROPIC },
  { name: "OPENAI_API_KEY", hosts: ["api.openai.com"], matchHeaders, modelCalls: openAiStyle("/v1") },
  { name: "CODEX_LOGIN", hosts: ["chatgpt.com"], matchHeaders, modelCalls: openAiStyle("/backend-api/codex") },
  { name: "OPENROUTER_API_KEY", hosts: ["openrouter.ai"], matchHeaders, modelCalls: openAiStyle("/api/v1") },
  { name: "XAI_API_KEY", hosts: ["api.x.ai"], matchHeaders, modelCalls: openAiStyle("/v1") },
  {
    name: "GEMINI_API_KEY",
    hosts: ["generativelanguage.googleapis.com"],
    matchHeaders: ["x-goog-api-key", "authorization"],
    matchQuery: true,
    modelCalls: /^POST \/v1(beta)?\/models\/[\w.-]+:(generateContent|streamGenerateContent|countTokens)$/,
  },
  {
    name: "AMP_API_KEY",
    hosts: ["ampcode.com"],
    matchHeaders: ["authorization", "x-api-key"],
    modelCalls: /^POST \/api\/(internal|provider(\/\w[\w.:-]*)+)$/,
  },
  {
    name: "GITHUB_TOKEN",
    hosts: ["github.com", "api.github.com", "uploads.github.com", "codeload.github.com", "raw.githubusercontent.com"],
    matchHeaders,
  },
];

/** `path` is normalised, and has no query. */
export function isModelCall(host: string, method: string, path: string): boolean {
  const name = normaliseHost(host);
  return BUILT_IN_SECRETS.some(
    ({ hosts, modelCalls }) => hosts.includes(name) && modelCalls?.test(`${method} ${path}`),
  );
}

export function isModelCredential(name: string): boolean {
  return BUILT_IN_SECRETS.some((provider) => provider.name === name && provider.modelCalls);
}
