import { Transform } from "node:stream";
import type { Mask } from "../../protocol/secrets/mask.ts";

/** Masks the payloads of a server's WebSocket frames as they pass. Lengths are kept, so no frame is rewritten. */
export function maskFrames(mask: Mask): Transform {
  let held: Buffer = Buffer.alloc(0);
  /** Bytes of the current payload that have not been passed on. */
  let remaining = 0;
  return new Transform({
    transform(chunk: Buffer, _, done): void {
      let data = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
      const pieces: Buffer[] = [];
      while (data.length > 0) {
        let piece: Buffer;
        if (remaining === 0) {
          const header = readHeader(data);
          if (!header) break;
          piece = data.subarray(0, header.size);
          remaining = header.payloadSize;
        } else {
          piece = mask.scan(data.subarray(0, remaining), data.length >= remaining).masked;
          if (piece.length === 0) break;
          remaining -= piece.length;
        }
        pieces.push(piece);
        data = data.subarray(piece.length);
      }
      held = data;
      done(null, pieces.length > 0 ? Buffer.concat(pieces) : undefined);
    },
  });
}

function readHeader(data: Buffer): { size: number; payloadSize: number } | undefined {
  const code = (data[1] ?? 0) & 0x7f;
  const size = code === 127 ? 10 : code === 126 ? 4 : 2;
  if (data.length < size) return undefined;
  if (code < 126) return { size, payloadSize: code };
  return { size, payloadSize: code === 126 ? data.readUInt16BE(2) : Number(data.readBigUInt64BE(2)) };
}
