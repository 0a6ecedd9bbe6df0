import type { Reply } from "./script.ts";

/** The protocol's name, as in the path of its endpoint. */
export type Dialect = string;

const ERROR_TYPES: Record<number, string> = {
  400: "invalid_request_error",
  401: "authentication_error",
  404: "not_found_error",
  413: "request_too_large",
  429: "rate_limit_error",
  529: "overloaded_error",
};

export function errorBody({ status = 500, text = `mock ${status}`, error }: Reply): object {
  return { type: "error", error: { type: ERROR_TYPES[status] ?? "api_error", message: text, ...error } };
}

/** Anthropic and OpenAI refuse for the same reasons, each with a status, code and headers of its own. */
export function refusalFor({ fails, seconds }: Reply, dialect: Dialect, model = ""): Reply {
  const isOpenAi = dialect === "responses";
  const headers = seconds === undefined ? undefined : { "retry-after": String(Math.ceil(seconds)) };
  const coded = (status: number, code: string, text: string): Reply => ({ status, text, error: { code } });
  switch (fails) {
    case "rate_limit":
      return { ...coded(429, "rate_limit_exceeded", "Rate limit reached for requests."), headers };
    case "credit":
      return isOpenAi
        ? {
            status: 429,
            text: "You exceeded your current quota.",
            error: { type: "insufficient_quota", code: "insufficient_quota" },
          }
        : { status: 400, text: "Your credit balance is too low to access the API." };
    case "usage_limit":
      return usageLimit(isOpenAi, seconds ?? 3600);
    case "model":
      return isOpenAi
        ? coded(404, "model_not_found", `The model \`${model}\` does not exist or you do not have access to it.`)
        : { status: 404, text: `model: ${model}` };
    case "context":
      return isOpenAi
        ? coded(400, "context_length_exceeded", "Your input exceeds the context window of this model.")
        : { status: 400, text: "prompt is too long: 1000123 tokens > 1000000 maximum" };
    case "content":
      return isOpenAi
        ? coded(400, "invalid_prompt", "Invalid prompt: it was flagged by a content filter.")
        : { status: 400, text: "Output blocked by content filtering policy" };
    default:
      return { status: isOpenAi ? 503 : 529, text: "Overloaded", headers };
  }
}

/** A subscription's allowance, which comes back at a stated time. */
function usageLimit(isOpenAi: boolean, seconds: number): Reply {
  const resets_at = Math.ceil(Date.now() / 1000 + seconds);
  if (isOpenAi) {
    const error = { type: "usage_limit_reached", resets_at, resets_in_seconds: seconds };
    return { status: 429, text: "The usage limit has been reached", error };
  }
  const headers = {
    "retry-after": String(seconds),
    "anthropic-ratelimit-unified-status": "rejected",
    "anthropic-ratelimit-unified-reset": String(resets_at),
  };
  return { status: 429, text: "This request would exceed your account's rate limit.", headers };
}
