import { brotliDecompressSync, constants, unzipSync } from "node:zlib";
import { isObject } from "../../lib/objects.ts";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { type Message, Unreadable } from "./reading.ts";

const maxOutputLength = PROXY_LIMITS.readBodyBytes;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COLON = 0x3a;

/** Undoes a body's encodings, as far as `bytes` go. Undefined if one is unknown or broken, or the result too large. */
export function decompress(bytes: Buffer, encodings = "", isWhole = true): Buffer | undefined {
  const names = encodings.toLowerCase().match(/[^\s,]+/g) ?? [];
  if (names.length > 2) return undefined;
  try {
    return names.reduceRight((body, name) => {
      if (name === "identity") return body;
      if (name === "br") return brotliDecompressSync(body, { maxOutputLength });
      if (!["gzip", "x-gzip", "deflate"].includes(name)) throw new Error(name);
      return unzipSync(body, { maxOutputLength, finishFlush: isWhole ? constants.Z_FINISH : constants.Z_SYNC_FLUSH });
    }, bytes);
  } catch {
    return undefined;
  }
}

export function textOf({ body, isWhole, headers }: Message): string {
  if (!isWhole) throw new Unreadable(`it is over ${maxOutputLength / 2 ** 20} MB, or too much is being sent at once`);
  if (!body)
    throw new Unreadable(`its encoding is unknown or broken, or unpacks to over ${maxOutputLength / 2 ** 20} MB`);
  if (/charset\s*=(?!\s*"?(utf-?8|us-ascii)\b)/i.test(headers["content-type"] ?? "")) throw notUtf8();
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(body);
  } catch {
    throw notUtf8();
  }
}

const notUtf8 = (): Error => new Unreadable("it is not UTF-8");

/** Refuses a key that is given twice, since servers differ on which one counts. */
export function parseJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new Unreadable("it is not valid JSON");
  }
  if (keysIn(value) !== colonsIn(text)) throw new Unreadable("it has a key twice");
  return value;
}

/** Go's servers take `Query` for `query`, so another spelling of the name could hide a second value. */
export function field(object: unknown, name: string): unknown {
  if (!isObject(object)) return undefined;
  const wanted = name.toUpperCase();
  if (Object.keys(object).some((key) => key !== name && key.toUpperCase() === wanted)) {
    throw new Unreadable(`it spells ${name} in another case`);
  }
  return object[name];
}

function keysIn(root: unknown): number {
  let count = 0;
  for (const waiting = [root]; waiting.length > 0; ) {
    const value = waiting.pop();
    if (typeof value !== "object" || value === null) continue;
    const children = Object.values(value);
    if (!Array.isArray(value)) count += children.length;
    for (const child of children) waiting.push(child);
  }
  return count;
}

function colonsIn(json: string): number {
  let [count, isInString] = [0, false];
  for (let at = 0; at < json.length; at++) {
    const code = json.charCodeAt(at);
    if (code === BACKSLASH) at++;
    else if (code === QUOTE) isInString = !isInString;
    else if (code === COLON && !isInString) count++;
  }
  return count;
}
