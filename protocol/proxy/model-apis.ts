import { normaliseHost } from "../secrets/resolved.ts";

export interface ModelApi {
  /** As the price list names it. Null for a service that bills by its own rules, and is not metered. */
  provider: string | null;
  host: RegExp;
  /** Matches `METHOD /path` of the requests that change nothing outside. */
  calls: RegExp;
}

/** Strict, since anyone can have a name under amazonaws.com, such as a bucket's. */
export const AWS_REGION = "[a-z]{2,4}(?:-[a-z]+)+-\\d+";

const whole = (pattern: string): RegExp => new RegExp(`^(?:${pattern})$`);
const messages = (base: string): string => `POST ${base}/messages(/count_tokens)?|GET ${base}/models(/[\\w.-]+)?`;
/** A GET of `responses` is the WebSocket form of that call. */
const responses = (base: string): string =>
  `POST ${base}/(responses(/compact)?|chat/completions|messages)|GET ${base}/(responses|models)`;
const GENERATE = "generateContent|streamGenerateContent|countTokens";

const api = (provider: string | null, host: string, ...calls: string[]): ModelApi => ({
  provider,
  host: whole(host.replaceAll(".", "\\.")),
  calls: whole(calls.join("|")),
});

const MODEL_APIS = [
  api("anthropic", "api.anthropic.com", messages("/v1")),
  api("openai", "api.openai.com", responses("/v1")),
  api("openai", "chatgpt.com", responses("/backend-api/codex")),
  api("openrouter", "openrouter.ai", responses("/api/v1")),
  api("x-ai", "api.x.ai", responses("/v1")),
  api("google", "generativelanguage.googleapis.com", `POST /v1(beta)?/models/[\\w.-]+:(${GENERATE})`),
  api(null, "ampcode.com", "POST /api/(internal|provider(/\\w[\\w.:-]*)+)"),
  api(
    "aws",
    `bedrock-runtime(-fips)?.${AWS_REGION}.amazonaws.com`,
    // Some clients leave the slash in a profile's ARN unescaped.
    "POST /model/(arn(:|%3A)[\\w.:%-]+/)?[\\w.:%-]+/(invoke|invoke-with-response-stream|converse|converse-stream|count-tokens)",
    responses("/openai/v1"),
  ),
  api("aws", `bedrock-mantle.${AWS_REGION}.api.aws`, responses("(/openai)?/v1"), messages("/anthropic/v1")),
  api(
    "google",
    "([a-z\\d-]+-)?aiplatform(.[a-z]+.rep)?.googleapis.com",
    `POST /v1(beta1)?/projects/[\\w.:-]+/locations/[\\w-]+/publishers/[\\w-]+/models/[\\w.@%-]+:(rawPredict|streamRawPredict|${GENERATE})`,
  ),
  api(
    "azure",
    "[a-z\\d-]+.(services.ai|openai|cognitiveservices).azure.com",
    messages("/anthropic/v1"),
    responses("/openai(/v1|/deployments/[\\w.-]+)?"),
  ),
];

export function modelApiAt(host: string): ModelApi | undefined {
  const name = normaliseHost(host);
  return MODEL_APIS.find((one) => one.host.test(name));
}
