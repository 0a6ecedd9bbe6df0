import { brotliDecompressSync, constants, unzipSync } from "node:zlib";
import { type ModelRefusal, readRefusal } from "../../protocol/runner/model-refusal.ts";
import type { Exchange } from "./exchange.ts";
import type { Reply } from "./outgoing.ts";

const KEPT_BYTES = 16 * 1024;

interface Refused extends Pick<Reply, "status" | "headers"> {
  chunks: Buffer[];
  /** By the wall clock, which the provider's times are compared with, and by one that cannot jump. */
  date: number;
  at: number;
}

/** Remembers how the provider refused the sandbox's last model call, for the runner to ask. */
export class ModelRefusals {
  #last: Refused | undefined;

  /** The reply's body must be relayed in the same tick, because listening to it starts its flow. */
  watch(method: string, path: string, { status, headers, body }: Reply): void {
    if (method !== "POST" || /count[_-]?tokens/i.test(path)) return;
    this.#last = undefined;
    if (status < 400) return;
    const chunks: Buffer[] = [];
    let bytes = 0;
    body.on("data", (chunk: Buffer) => {
      if (bytes < KEPT_BYTES) chunks.push(chunk);
      bytes += chunk.length;
    });
    this.#last = { status, headers: { ...headers }, chunks, date: Date.now(), at: performance.now() };
  }

  answer({ response }: Exchange): void {
    const last = this.#last;
    const refusal: ModelRefusal | null = last
      ? { ...readRefusal(last.status, last.headers, textOf(last), last.date), age_ms: performance.now() - last.at }
      : null;
    response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(refusal));
  }
}

function textOf({ headers, chunks }: Refused): string {
  const body = Buffer.concat(chunks);
  const encoding = headers["content-encoding"]?.toLowerCase() ?? "identity";
  const maxOutputLength = 64 * KEPT_BYTES;
  try {
    const plain =
      encoding === "identity"
        ? body
        : encoding === "br"
          ? brotliDecompressSync(body, { maxOutputLength, finishFlush: constants.BROTLI_OPERATION_FLUSH })
          : unzipSync(body, { maxOutputLength, finishFlush: constants.Z_SYNC_FLUSH });
    return plain.toString("utf8", 0, KEPT_BYTES);
  } catch {
    return "";
  }
}
