// Harnesses drop most of what a provider says when it refuses a call, so the runner asks the proxy, which saw it all.
import type { FailureCause } from "../api/harness-events.ts";

/** On the API's host, but answered by the proxy itself: the last model call's refusal, or null if it was served. */
export const MODEL_REFUSAL_PATH = "/internal/model-refusal";

/** It holds none of the provider's words, which might quote a secret. */
export interface ModelRefusal {
  status: number;
  cause?: FailureCause;
  /** How long after the refusal the provider wants the next call. */
  wait_ms?: number;
  /** The provider says that sending the call again is of no use. */
  is_final: boolean;
  age_ms: number;
}

type Headers = Record<string, string | string[] | undefined>;

const LONGEST_WAIT_MS = 40 * 24 * 60 * 60 * 1000;
const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

const CREDIT_SPENT =
  /insufficient[ _](quota|credits?|balance|funds)|credit balance is too low|billing_(hard_limit|not_active|error)|out of credits|spend(ing)?[ _]limit|exceeded your current quota|quota exceeded\. check your plan/i;
const USAGE_LIMIT = /usage[ _]limit|hit your (\w+ )?limit/i;
const UNKNOWN_MODEL =
  /model_?not_?found|\bmodel\b.{0,160}(does not exist|may not exist|not found)|model is not supported|(unknown|invalid|not a valid) model|model identifier is invalid|not_found_error.{0,40}model/i;

/** Reads a provider's words, or a harness's account of them. */
export function causeIn(text: string): FailureCause | undefined {
  if (CREDIT_SPENT.test(text)) return "credit_spent";
  if (USAGE_LIMIT.test(text)) return "usage_limit";
  return UNKNOWN_MODEL.test(text) ? "unknown_model" : undefined;
}

/** `body` is the start of the reply's. */
export function readRefusal(status: number, headers: Headers, body: string, now: number): Omit<ModelRefusal, "age_ms"> {
  const given = waitsIn(status, headers, body, now).find((ms) => ms >= 0);
  const wait_ms = given === undefined ? undefined : Math.min(Math.ceil(given), LONGEST_WAIT_MS);
  const said = status === 402 ? "credit_spent" : status >= 500 || status === 401 ? undefined : causeIn(body);
  // Google words an ordinary rate limit as OpenAI words spent credit, but adds when to come back.
  const cause = said === "credit_spent" && body.includes("retryDelay") ? undefined : said;
  return { status, cause, wait_ms, is_final: headers["x-should-retry"] === "false" };
}

/** Each way that providers name the time, the most exact first. NaN where it is not used. */
function waitsIn(status: number, headers: Headers, body: string, now: number): number[] {
  const header = (name: string): string | undefined => headers[name]?.toString().trim() || undefined;
  const field = (name: string): number => Number(new RegExp(`"${name}":\\s*"?([\\d.]+)`).exec(body)?.[1]);
  const retryAfter = header("retry-after");
  // A subscription's headers come with every reply, and say when its window ends even if that is not the trouble.
  const isWindowSpent = status === 429 && header("anthropic-ratelimit-unified-status") === "rejected";
  const [, day, time] = /regain access on (\d{4}-\d\d-\d\d) at (\d\d:\d\d) UTC/.exec(body) ?? [];
  return [
    isWindowSpent ? Number(header("anthropic-ratelimit-unified-reset")) * 1000 - now : Number.NaN,
    field("resets_at") * 1000 - now,
    field("resets_in_seconds") * 1000,
    Number(header("retry-after-ms")),
    Number(retryAfter) * 1000,
    retryAfter?.endsWith("GMT") ? Date.parse(retryAfter) - now : Number.NaN,
    field("retryDelay") * 1000,
    day ? Date.parse(`${day}T${time}Z`) - now : Number.NaN,
    spanIn(/try again in ((?:[\d.]+(?:ms|[smhd]))+)/i.exec(body)?.[1]),
  ];
}

/** Such as `6m30.5s`. */
function spanIn(span: string | undefined): number {
  if (!span) return Number.NaN;
  const parts = [...span.toLowerCase().matchAll(/([\d.]+)(ms|[smhd])/g)];
  return parts.reduce((ms, [, count, unit = ""]) => ms + Number(count) * (UNIT_MS[unit] ?? 0), 0);
}
