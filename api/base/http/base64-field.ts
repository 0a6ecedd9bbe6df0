import { ApiError } from "../../../lib/errors.ts";

const [QUOTE, BACKSLASH, COLON, COMMA] = Buffer.from('"\\:,');
const [OPENERS, CLOSERS] = [Buffer.from("{["), Buffer.from("}]")];
const LONGEST_KEY_BYTES = 256;

/** Takes one top-level field of base64 out of a JSON body as it streams by, and leaves `""` in its place. */
export class Base64Field {
  readonly #name: string;
  #depth = 0;
  #place: "between" | "string" | "escape" | "field" = "between";
  /** The latest string, while it may be a key. */
  #key: number[] = [];
  #isNext = false;
  #wasSeen = false;
  /** An escape that a chunk has cut in two. */
  #cutEscape = "";
  /** Less than one group of four. */
  #spare = "";
  #isPadded = false;

  constructor(name: string) {
    this.#name = name;
  }

  /** `rest` is JSON text, and `decoded` the field's bytes. */
  push(chunk: Buffer): { rest: Buffer; decoded: Buffer } {
    const [rest, decoded]: [Buffer[], Buffer[]] = [[], []];
    for (let at = 0; at < chunk.length; ) {
      if (this.#place === "field") {
        // Base64 holds no quote, not even an escaped one.
        const end = chunk.indexOf('"', at);
        decoded.push(this.#decode(chunk.toString("latin1", at, end < 0 ? undefined : end), end >= 0));
        if (end < 0) break;
        this.#place = "string";
        at = end;
      }
      const start = at;
      for (let isField = false; at < chunk.length && !isField; at++) isField = this.#step(chunk[at] ?? 0);
      rest.push(chunk.subarray(start, at));
    }
    return { rest: Buffer.concat(rest), decoded: Buffer.concat(decoded) };
  }

  /** True if the field's text begins after this byte. */
  #step(byte: number): boolean {
    if (this.#place !== "between") {
      if (this.#key.length < LONGEST_KEY_BYTES) this.#key.push(byte);
      if (this.#place === "escape") this.#place = "string";
      else if (byte === BACKSLASH) this.#place = "escape";
      else if (byte === QUOTE) this.#place = "between";
    } else if (byte === QUOTE) {
      this.#key = [byte];
      this.#place = this.#isNext ? "field" : "string";
      this.#isNext = false;
    } else if (byte === COLON && this.#depth === 1 && unquote(Buffer.from(this.#key).toString()) === this.#name) {
      if (this.#wasSeen) throw this.#invalid("must be given once");
      this.#isNext = this.#wasSeen = true;
    } else if (byte === COMMA || OPENERS.includes(byte) || CLOSERS.includes(byte)) {
      this.#isNext = false;
      if (byte !== COMMA) this.#depth += OPENERS.includes(byte) ? 1 : -1;
    }
    return this.#place === "field";
  }

  #decode(piece: string, isLast: boolean): Buffer {
    const whole = this.#cutEscape + piece;
    this.#cutEscape = isLast ? "" : (/\\(u[\da-f]{0,3})?$/i.exec(whole.slice(-5))?.[0] ?? "");
    const text = unquote(`"${whole.slice(0, whole.length - this.#cutEscape.length)}"`)?.replace(/\s+/g, "");
    if (text === undefined || /[^\w+/=-]|=[^=]/.test(this.#isPadded ? `=${text}` : text)) {
      throw this.#invalid("must be base64");
    }
    this.#isPadded ||= text.endsWith("=");
    const pending = this.#spare + text;
    const usable = isLast ? pending.length : pending.length - (pending.length % 4);
    this.#spare = pending.slice(usable);
    return Buffer.from(pending.slice(0, usable), "base64");
  }

  #invalid(problem: string): ApiError {
    return new ApiError(422, "INVALID_REQUEST", `${this.#name}: ${problem}`);
  }
}

function unquote(text: string): string | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
