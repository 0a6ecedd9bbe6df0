export const DAY_SECONDS = 86_400;
export const DAY_MS = DAY_SECONDS * 1000;

const UNITS: [RegExp, number][] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, DAY_MS],
  [/^(w|weeks?)$/, 7 * DAY_MS],
];

/** Reads text such as "1h30m", or a number of milliseconds. NaN for what is not a duration. */
export function toMilliseconds(given: unknown): number {
  if (typeof given === "number") return given;
  if (typeof given !== "string" || given.length > 100) return Number.NaN;
  let total: number | undefined;
  const rest = given.toLowerCase().replace(/(\d+(?:\.\d+)?)\s*([a-z]+)/g, (_part, count: string, unit: string) => {
    total = (total ?? 0) + Number(count) * (UNITS.find(([names]) => names.test(unit))?.[1] ?? Number.NaN);
    return "";
  });
  return total === undefined || rest.trim() ? Number.NaN : total;
}
