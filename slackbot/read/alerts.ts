import { createHash } from "node:crypto";

/** What changes between two firings of one alert: links, ids, times and readings. A name such as `db-1` stays. */
const PASSING = new RegExp(
  [
    /https?:\/\/[^\s)]+/,
    /\b(?=[a-f-]{0,64}\d)[\da-f][\da-f-]{11,}\b/,
    // A short id, such as a commit's.
    /(?<!-)\b(?=[a-f]*\d)[\da-f]{7,}\b(?![.,:/-]\d)/,
    /(?<![\p{L}\d_]|[\p{L}_]-)\d[\d.,:/T-]*/u,
  ]
    .map(({ source }) => source)
    .join("|"),
  "giu",
);

/** The same for repeats of one alert. */
export function fingerprintOf(appId: string, text: string): string {
  const steady = text.slice(0, 10_000).replace(PASSING, "#").replace(/\s+/g, " ").toLowerCase();
  return createHash("sha256").update(`${appId} ${steady}`).digest("hex").slice(0, 24);
}

/** Monitors post again when the trouble is over, and say so in their first word. */
export function isAllClear(text: string): boolean {
  return /^[^\p{L}]*(resolved|recovered|ok)\b/iu.test(text.slice(0, 200).replace(/:[\w+-]+:/g, ""));
}
