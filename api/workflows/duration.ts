import { z } from "zod";
import { WORKFLOW_LIMITS } from "../../protocol/api/workflows.ts";

const DAY_MS = 86_400_000;
const MAX_DURATION_MS = WORKFLOW_LIMITS.durationDays * DAY_MS;

const UNITS: [RegExp, number][] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, DAY_MS],
  [/^(w|weeks?)$/, 7 * DAY_MS],
];

/** NaN for what is not a duration. */
function toMilliseconds(given: unknown): number {
  if (typeof given === "number") return given;
  if (typeof given !== "string" || given.length > 100) return Number.NaN;
  let total: number | undefined;
  const rest = given.toLowerCase().replace(/(\d+(?:\.\d+)?)\s*([a-z]+)/g, (_part, count: string, unit: string) => {
    total = (total ?? 0) + Number(count) * (UNITS.find(([names]) => names.test(unit))?.[1] ?? Number.NaN);
    return "";
  });
  return total === undefined || rest.trim() ? Number.NaN : total;
}

/** The SDK's `Duration`, as milliseconds. */
export const duration = z.preprocess(
  toMilliseconds,
  z
    .number({ error: 'must be a duration such as "90s", "5m" or "1h30m", or a number of milliseconds' })
    .min(0, "must not be negative")
    .max(MAX_DURATION_MS, `must be at most ${WORKFLOW_LIMITS.durationDays} days`),
);

/** Node's timers fire at once when given more than this. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
