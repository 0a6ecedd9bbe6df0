const compact = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });
const dollars = new Intl.NumberFormat("en", { style: "currency", currency: "USD" });
const moment = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
const date = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const calendarDay = new Intl.DateTimeFormat("en", { month: "short", day: "numeric", timeZone: "UTC" });

export const NONE = "–";

export const count = (value: number): string => compact.format(value);
export const exactTime = (time: string): string => moment.format(new Date(time));
export const clockTime = (time: string): string => clock.format(new Date(time));
export const dateUnlessToday = (time: string): string | undefined =>
  new Date(time).toDateString() === new Date().toDateString() ? undefined : date.format(new Date(time));
/** From YYYY-MM-DD. */
export const dayName = (day: string): string => calendarDay.format(new Date(day));
export const plural = (value: number, noun: string): string =>
  `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;
export const words = (name: string): string => name.replaceAll("_", " ");
export const pretty = (value: unknown): string => JSON.stringify(value, null, 2) ?? "";

/** No cost is shown for a harness that reports none. */
export function money(usd: number | null): string {
  if (usd === null) return NONE;
  return usd > 0 && usd < 0.005 ? "<$0.01" : dollars.format(usd);
}

export function duration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  const seconds = Math.round(ms / 1000);
  if (seconds < 60) return `${seconds} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return seconds % 60 ? `${minutes} min ${seconds % 60} s` : `${minutes} min`;
  const hours = Math.floor(minutes / 60);
  if (hours < 48) return minutes % 60 ? `${hours} h ${minutes % 60} min` : `${hours} h`;
  return `${Math.floor(hours / 24)} days`;
}

export function between(start: string | null, end: string | null): string {
  return start && end ? duration(Math.max(0, Date.parse(end) - Date.parse(start))) : NONE;
}

export function relativeTime(time: string, now: number): string {
  const ahead = Date.parse(time) - now;
  const minutes = Math.round(Math.abs(ahead) / 60_000);
  if (minutes < 1) return ahead > 5000 ? "in under a minute" : "just now";
  const hours = Math.round(minutes / 60);
  const span = minutes < 60 ? `${minutes} min` : hours < 36 ? `${hours} h` : plural(Math.round(hours / 24), "day");
  return ahead > 0 ? `in ${span}` : `${span} ago`;
}

export function fileSize(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["B", "KB", "MB", "GB"][power]}`;
}

/** As one would type it: `owner/name` for GitHub, and else its address. */
export const shortRepo = (url: string): string => url.replace(/^https:\/\/github\.com\/(.+?)(\.git)?$/, "$1");
