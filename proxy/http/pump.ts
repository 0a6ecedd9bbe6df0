import type { Readable, Writable } from "node:stream";

const BATCH_BYTES = 256 * 1024;
/** Larger batches take a tenth less CPU. Only a long download gets them, since a client may stall many streams at once. */
const LONG_DOWNLOAD = { afterBytes: 32 * 1024 * 1024, batchBytes: 1024 * 1024 };

/**
 * Like `pipe`, but what arrives in one turn of the event loop is written at once. TLS delivers 16 KB at a time, and a
 * write and a pause for each piece would take most of the proxy's time. Calls `finish` together with the last write,
 * which it knows by `length`, if that is a number.
 */
export function pump(source: Readable, sink: Writable, length: number, finish: () => void): void {
  const batch: Buffer[] = [];
  let size = 0;
  let received = 0;
  let isScheduled = false;
  let isBlocked = false;
  let isEnded = false;
  const flush = (): void => {
    isScheduled = false;
    if (received === length && !isEnded) source.resume();
    if ((isBlocked || received === length) && !isEnded) return;
    if (size > 0) isBlocked = !sink.write(batch.length === 1 ? batch[0] : Buffer.concat(batch, size));
    batch.length = size = 0;
    if (isEnded) finish();
    else source.resume();
  };
  const schedule = (): void => {
    if (!isScheduled) setImmediate(flush);
    isScheduled = true;
  };
  sink.on("drain", () => {
    isBlocked = false;
    if (!isEnded && !isScheduled) flush();
  });
  source.on("data", (chunk: Buffer) => {
    batch.push(chunk);
    size += chunk.length;
    received += chunk.length;
    if (received === length) return;
    if (size >= (received > LONG_DOWNLOAD.afterBytes ? LONG_DOWNLOAD.batchBytes : BATCH_BYTES)) source.pause();
    schedule();
  });
  source.once("end", () => {
    isEnded = true;
    schedule();
  });
}
