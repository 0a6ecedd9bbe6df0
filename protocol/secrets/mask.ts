import { Transform, type TransformCallback } from "node:stream";
import type { ResolvedSecret } from "./resolved.ts";

/** Masking anything shorter would mangle ordinary text. */
const SHORTEST_MASKED = 6;
const NOTHING = Buffer.alloc(0);

/** A real value, and what the sandbox may see in its place. */
export type StandIn = readonly [string, string];

interface Needle {
  bytes: Buffer;
  standIn: Buffer;
}

/** Finds real values, however an upstream commonly spells them, and hides them. */
export class Mask {
  readonly #pairs: StandIn[];
  readonly #needles: Needle[];

  constructor(pairs: StandIn[]) {
    const standIns = new Map<string, string>();
    for (const [value, standIn] of pairs) {
      if (value.length >= SHORTEST_MASKED) for (const spelling of spellings(value)) standIns.set(spelling, standIn);
    }
    this.#pairs = pairs;
    this.#needles = [...standIns]
      .map(([value, standIn]) => ({ bytes: Buffer.from(value), standIn: Buffer.from(standIn) }))
      .sort((a, b) => b.bytes.length - a.bytes.length);
  }

  static of(secrets: ResolvedSecret[]): Mask {
    const standIn = (secret: ResolvedSecret, value: string): string =>
      secret.kind === "replace" && secret.value === value ? secret.placeholder : "***";
    return new Mask(secrets.flatMap((secret) => secret.mask.map((value): StandIn => [value, standIn(secret, value)])));
  }

  with(more: StandIn[]): Mask {
    return more.length === 0 ? this : new Mask([...this.#pairs, ...more]);
  }

  /** A header gets the stand-in, so that a redirect or a link to the next page still works. */
  header(value: string): string {
    const data = Buffer.from(value, "latin1");
    if (!this.#needles.some(({ bytes }) => data.includes(bytes))) return value;
    return this.scan(data, true, ({ standIn }) => standIn).masked.toString("latin1");
  }

  text(value: string): string {
    return this.scan(Buffer.from(value), true).masked.toString();
  }

  stream(): Transform {
    let held: Buffer = NOTHING;
    const step = (chunk: Buffer, isLast: boolean, done: TransformCallback): void => {
      const { masked, rest } = this.scan(held.length > 0 ? Buffer.concat([held, chunk]) : chunk, isLast);
      held = rest;
      done(null, masked.length > 0 ? masked : undefined);
    };
    return new Transform({
      transform: (chunk, _, done) => step(chunk, false, done),
      flush: (done) => step(NOTHING, true, done),
    });
  }

  /**
   * `rest` is a tail that may be the start of a value, to be scanned again with what follows. Nothing else is held
   * back, so a stream's events are not delayed. Asterisks keep the length, which headers and frames have declared.
   */
  scan(data: Buffer, isLast: boolean, cover = asterisks): { masked: Buffer; rest: Buffer } {
    const pieces: Buffer[] = [];
    const found = this.#needles.map((needle) => ({ needle, at: data.indexOf(needle.bytes) }));
    let from = 0;
    let end = isLast ? data.length : this.#unfinishedFrom(data, 0);
    for (;;) {
      let first: (typeof found)[number] | undefined;
      for (const match of found) {
        if (match.at >= 0 && match.at < from) match.at = data.indexOf(match.needle.bytes, from);
        if (match.at >= 0 && match.at < (first?.at ?? end)) first = match;
      }
      if (!first) break;
      pieces.push(data.subarray(from, first.at), cover(first.needle));
      from = first.at + first.needle.bytes.length;
      if (from > end) end = this.#unfinishedFrom(data, from);
    }
    const plain = data.subarray(from, end);
    return { masked: pieces.length > 0 ? Buffer.concat([...pieces, plain]) : plain, rest: data.subarray(end) };
  }

  #unfinishedFrom(data: Buffer, from: number): number {
    let earliest = data.length;
    for (const { bytes } of this.#needles) {
      const start = Math.max(from, data.length - bytes.length + 1);
      for (let at = start; at < earliest; at++) {
        if (data[at] === bytes[0] && data.compare(bytes, 0, data.length - at, at) === 0) earliest = at;
      }
    }
    return earliest;
  }
}

function asterisks({ bytes }: Needle): Buffer {
  return Buffer.alloc(bytes.length, "*");
}

function spellings(value: string): string[] {
  const inJson = JSON.stringify(value).slice(1, -1);
  const inForm = new URLSearchParams({ v: value }).toString().slice("v=".length);
  const inBase64 = Buffer.from(value).toString("base64").replace(/=+$/, "");
  const inUrl = encodeURIComponent(value.toWellFormed());
  return [value, inJson, inJson.replaceAll("/", "\\/"), inUrl, inPath(value), inForm, inBase64];
}

/** A colon is legal in a path, and some APIs know their tokens only with it unescaped. */
export function inPath(value: string): string {
  return encodeURIComponent(value.toWellFormed()).replaceAll("%3A", ":");
}
