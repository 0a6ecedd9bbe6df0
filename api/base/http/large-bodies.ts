import { type FileHandle, mkdir, open, rm } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { join } from "node:path";
import { ByteBudget } from "../../../lib/byte-budget.ts";
import { ApiError } from "../../../lib/errors.ts";
import { readBody } from "../../../lib/read-body.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { newId } from "../db/ids.ts";
import { Base64Field } from "./base64-field.ts";

/** A large body's wait while a replica is busy with others. @limit Requests */
const ROOM_WAIT_MS = 120_000;
// A sender that stalls must not keep others waiting.
/** A pause while sending a large body. The connection is then closed. @limit Requests */
const STALL_MS = 30_000;
/** What storing a streamed file counts as. It lets a few be stored at once, each on a database connection. */
const STORING_BYTES = LIMITS.bodyBytesInMemory / 4;

/** Bytes that are not in memory. */
export interface SpooledFile {
  length: number;
  read(start: number, length: number): Promise<Buffer>;
}

export interface Body {
  json: Buffer;
  /** The decoded value of the streamed field, which is then empty in `json`. */
  file?: SpooledFile;
}

/**
 * A large body goes to a temporary file at its sender's pace, and then waits for its share of memory. So the memory in
 * use does not grow with the number of senders, and a slow one holds none.
 */
export class LargeBodies {
  readonly #disk = new ByteBudget(LIMITS.bodyBytesOnDisk);
  readonly #memory = new ByteBudget(LIMITS.bodyBytesInMemory);
  readonly #folder: string;

  /** The system's temporary folder would not do, since it is often in memory. */
  constructor(folder: string) {
    this.#folder = folder;
  }

  /** The caller runs all that is added to `cleanups` once it has done with the body, even after a failure. */
  async read(
    request: IncomingMessage,
    { maxBytes, streamedField }: { maxBytes: number; streamedField?: string },
    cleanups: (() => unknown)[],
  ): Promise<Body> {
    const stated = request.headers["transfer-encoding"] ? maxBytes : Number(request.headers["content-length"] ?? 0);
    if (stated <= LIMITS.requestBytes || stated > maxBytes) return { json: await readBody(request, maxBytes) };

    cleanups.push(await room(this.#disk, stated));
    const spool = await openSpool(this.#folder);
    cleanups.push(() => spool.close());
    const rest: Buffer[] = [];
    let [received, restBytes, length] = [0, 0, 0];
    let field: Base64Field | undefined;
    for await (const chunk of chunksOf(request)) {
      // UTF-16, as PowerShell sends it, is read whole.
      if (received === 0 && streamedField && !chunk.subarray(0, 4).includes(0)) field = new Base64Field(streamedField);
      received += chunk.length;
      if (received > maxBytes) throw tooLarge(`The body is over the limit of ${maxBytes} bytes.`);
      const parts = field?.push(chunk);
      if (parts?.rest.length) restBytes += rest[rest.push(parts.rest) - 1]?.length ?? 0;
      if (restBytes > LIMITS.requestBytes) {
        throw tooLarge(`Apart from ${streamedField}, the body is over the limit of ${LIMITS.requestBytes} bytes.`);
      }
      const bytes = parts?.decoded ?? chunk;
      await spool.appendFile(bytes).catch(noRoom);
      length += bytes.length;
    }

    cleanups.push(await room(this.#memory, field ? Math.min(length, STORING_BYTES) : length));
    const read = async (start: number, wanted: number): Promise<Buffer> => {
      const { buffer, bytesRead } = await spool.read(Buffer.allocUnsafe(wanted), 0, wanted, start);
      return buffer.subarray(0, bytesRead);
    };
    return field ? { json: Buffer.concat(rest), file: { length, read } } : { json: await read(0, length) };
  }
}

const tooLarge = (message: string): ApiError => new ApiError(413, "PAYLOAD_TOO_LARGE", message);

async function room(budget: ByteBudget, bytes: number): Promise<() => void> {
  const giveBack = await budget.take(bytes, ROOM_WAIT_MS);
  if (!giveBack) throw new ApiError(503, "BUSY", "Too many large requests are in progress. Try again.");
  return giveBack;
}

/** It has no name, so not even a crash leaves it behind. */
async function openSpool(folder: string): Promise<FileHandle> {
  const path = join(folder, newId("bobbin-body"));
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch(noRoom);
  const file = await open(path, "ax+", 0o600).catch(noRoom);
  await rm(path);
  return file;
}

function noRoom(error: NodeJS.ErrnoException): never {
  throw new ApiError(503, "BUSY", `The server's data folder cannot hold this request (${error.code}).`);
}

async function* chunksOf(request: IncomingMessage): AsyncGenerator<Buffer> {
  const stalled = setTimeout(() => request.destroy(), STALL_MS);
  try {
    // The connection stays open after a refusal, to carry it.
    for await (const chunk of request.iterator({ destroyOnReturn: false })) {
      stalled.refresh();
      yield chunk;
    }
  } catch {
    throw new ApiError(400, "INVALID_REQUEST", "The connection closed before the body ended.");
  } finally {
    clearTimeout(stalled);
    request.resume();
  }
}
