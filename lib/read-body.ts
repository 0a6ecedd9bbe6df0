import type { IncomingMessage } from "node:http";
import { ApiError } from "./errors.ts";

/** Reads Node's own request, which is far cheaper than going through a web `Request`. */
export function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const tooLarge = (): ApiError =>
    new ApiError(413, "PAYLOAD_TOO_LARGE", `The body is over the limit of ${maxBytes} bytes.`);
  const cutOff = (): ApiError => new ApiError(400, "INVALID_REQUEST", "The connection closed before the body ended.");
  if (Number(request.headers["content-length"]) > maxBytes) return Promise.reject(tooLarge());
  if (request.destroyed) return Promise.reject(cutOff());
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size <= maxBytes) chunks.push(chunk);
      else if (chunks.splice(0).length > 0 || size === chunk.length) reject(tooLarge());
    });
    request.on("end", () => resolve(Buffer.concat(chunks.splice(0))));
    request.on("error", () => reject(cutOff()));
  });
}
