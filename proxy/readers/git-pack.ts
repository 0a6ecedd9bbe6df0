// Reads the commits at the start of a pack, which is where git puts them. See gitformat-pack(5).
import { createHash } from "node:crypto";
import { inflateSync } from "node:zlib";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";

export interface Commit {
  parents: string[];
  subject: string;
}

export interface History {
  commits: Map<string, Commit>;
  /** False if the pack may hold more commits than were read. */
  isComplete: boolean;
}

const [COMMIT, TREE, BLOB, OFFSET_DELTA, REF_DELTA] = [1, 2, 3, 6, 7];
const HEADER_BYTES = 12;
const MAX_PARENTS = 16;
const MAX_OBJECT_BYTES = 1024 * 1024;
const MAX_UNPACKED_BYTES = 16 * 1024 * 1024;

/** Each id is computed from the commit's bytes, so a pack cannot claim a history that the server will not see. */
export function readHistory(pack: Buffer, idLength: number): History {
  const commits = new Map<string, Commit>();
  const bases = new Map<number | string, Buffer>();
  const cursor = new Cursor(pack, HEADER_BYTES);
  let unpacked = 0;
  try {
    if (pack.toString("latin1", 0, 4) !== "PACK") return { commits, isComplete: false };
    for (let index = 0; index < pack.readUInt32BE(8); index++) {
      if (index >= PROXY_LIMITS.readCommits || unpacked > MAX_UNPACKED_BYTES) return { commits, isComplete: false };
      const start = cursor.at;
      const type = (pack.readUInt8(start) >> 4) & 7;
      if (type === TREE || type === BLOB) break;
      cursor.size();
      let baseKey: number | string | undefined;
      if (type === OFFSET_DELTA) baseKey = start - cursor.distance();
      if (type === REF_DELTA) baseKey = cursor.take(idLength / 2).toString("hex");
      const data = cursor.inflate();
      const base = baseKey === undefined ? undefined : bases.get(baseKey);
      const commit = type === COMMIT ? data : base && applyDelta(base, data);
      unpacked += Math.max(data.length, commit?.length ?? 0);
      if (!commit) continue;
      const hash = createHash(idLength === 64 ? "sha256" : "sha1");
      const id = hash.update(`commit ${commit.length}\0`).update(commit).digest("hex");
      bases.set(start, commit).set(id, commit);
      commits.set(id, parseCommit(commit));
    }
    return { commits, isComplete: true };
  } catch {
    return { commits, isComplete: false };
  }
}

/** As for git, only the lines directly after the tree's name parents. */
function parseCommit(bytes: Buffer): Commit {
  const parents: string[] = [];
  // Each string is cut from the bytes, since a slice of the whole text would keep all of it in memory.
  for (let at = bytes.indexOf("\n") + 1; parents.length < MAX_PARENTS; ) {
    const end = bytes.indexOf("\n", at);
    if (!/^parent ([\da-f]{40}|[\da-f]{64})$/.test(bytes.toString("latin1", at, end))) break;
    parents.push(bytes.toString("latin1", at + "parent ".length, end));
    at = end + 1;
  }
  const gap = bytes.indexOf("\n\n");
  return { parents, subject: gap < 0 ? "" : (bytes.toString("utf8", gap + 2, gap + 122).split("\n")[0] ?? "") };
}

function applyDelta(base: Buffer, delta: Buffer): Buffer {
  const cursor = new Cursor(delta, 0);
  cursor.size();
  const size = cursor.size();
  if (!(size <= MAX_OBJECT_BYTES)) throw new RangeError("too large");
  const result = Buffer.alloc(size);
  let filled = 0;
  while (cursor.at < delta.length) {
    const code = cursor.byte();
    const from = code & 0x80 ? cursor.sparse(code, 4) : 0;
    const piece =
      code & 0x80 ? base.subarray(from, from + (cursor.sparse(code >> 4, 3) || 0x10000)) : cursor.take(code);
    result.set(piece, filled);
    filled += piece.length;
  }
  return result;
}

/** Reading past the end throws. */
class Cursor {
  at: number;
  readonly #bytes: Buffer;

  constructor(bytes: Buffer, at: number) {
    this.#bytes = bytes;
    this.at = at;
  }

  byte(): number {
    return this.#bytes.readUInt8(this.at++);
  }

  take(length: number): Buffer {
    this.at += length;
    return this.#bytes.subarray(this.at - length, this.at);
  }

  /** Seven bits at a time, the lowest first. */
  size(): number {
    for (let [value, scale] = [0, 1]; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  /** Seven bits at a time, the highest first. */
  distance(): number {
    for (let value = -1; ; ) {
      const byte = this.byte();
      value = (value + 1) * 128 + (byte & 0x7f);
      if (byte < 0x80) return value;
    }
  }

  /** A number of which only the bytes that `flags` mark are stored. */
  sparse(flags: number, length: number): number {
    let value = 0;
    for (let index = 0; index < length; index++) if (flags & (1 << index)) value += this.byte() * 256 ** index;
    return value;
  }

  inflate(): Buffer {
    const options = { info: true, maxOutputLength: MAX_OBJECT_BYTES, chunkSize: 1024 };
    const result: unknown = inflateSync(this.#bytes.subarray(this.at), options);
    const { buffer, engine } = result as { buffer: Buffer; engine: { bytesWritten: number } };
    this.at += engine.bytesWritten;
    return buffer;
  }
}
