/** Postgres refuses NUL and lone surrogates, so each becomes U+FFFD. */
export function cleanText(text: string): string {
  return text.toWellFormed().replaceAll("\0", "\uFFFD");
}

/** `cleanText` on every string and key of a JSON value. Nesting past `maxDepth` becomes a note. */
export function cleanJson<T>(value: T, maxDepth = 128): T {
  if (typeof value === "string") return cleanText(value) as T;
  if (value === null || typeof value !== "object") return value;
  if (maxDepth === 0) return "[nested too deeply]" as T;
  if (Array.isArray(value)) return value.map((item) => cleanJson(item, maxDepth - 1)) as T;
  const entries = Object.entries(value).map(([key, item]) => [cleanText(key), cleanJson(item, maxDepth - 1)]);
  return Object.fromEntries(entries) as T;
}

export function byteLength(text: string): number {
  return Buffer.byteLength(text, "utf8");
}

/** Cuts between characters so that the result, `marker` included, fits in `maxBytes` of UTF-8. */
export function truncateBytes(text: string, maxBytes: number, marker = "… [cut]"): string {
  if (byteLength(text) <= maxBytes) return text;
  const suffix = byteLength(marker) <= maxBytes ? marker : "";
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(maxBytes - byteLength(suffix)));
  return text.slice(0, read) + suffix;
}

/** Reads a text file as editors save it: UTF-8 or UTF-16, with or without a BOM, any line ending. */
export function decodeTextFile(bytes: Uint8Array, name: string): string {
  try {
    return new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch (cause) {
    throw new Error(`${name} is neither UTF-8 nor UTF-16 text. Save it as UTF-8.`, { cause });
  }
}

export function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

export function errorMessage(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return errorMessage(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
