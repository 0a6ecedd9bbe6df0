import type { IncomingMessage } from "node:http";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { Refusal } from "../refusal.ts";
import type { Exchange } from "./exchange.ts";

const LIMIT = PROXY_LIMITS.heldBodyBytes;
/** The gate answers within this long if the push has been approved already. */
const APPROVED_MS = 2000;
const PUSH_AGAIN =
  `This push is approved, but over HTTP/1.1 only ${LIMIT / 2 ** 20} MB can wait for approval, so it was not sent. ` +
  "Push again, and it will go through without waiting.";

/** Bodies are streamed, except those to be approved or signed. These share one budget of memory. */
export class HeldBodies {
  #bytes = 0;

  read({ request, response, signal, hasBody }: Exchange): Promise<Buffer> {
    if (!hasBody) return Promise.resolve(Buffer.alloc(0));
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let size = 0;
      const refuse = (): void => {
        request.off("data", take);
        chunks.length = 0;
        const message = `Bodies that need approval or a signature may total ${LIMIT / 2 ** 20} MB at a time.`;
        reject(new Refusal(413, "PAYLOAD_TOO_LARGE", message));
      };
      const take = (chunk: Buffer): void => {
        size += chunk.length;
        this.#bytes += chunk.length;
        chunks.push(chunk);
        if (this.#bytes > LIMIT) refuse();
      };
      request.on("data", take).once("end", () => resolve(Buffer.concat(chunks.splice(0))));
      // A reader may have paused it.
      request.resume();
      response.once("close", () => {
        request.off("data", take);
        this.#bytes -= size;
        reject(signal.reason);
      });
      if (Number(request.headers["content-length"]) > LIMIT) refuse();
    });
  }

  /**
   * For a push that waits at the gate. HTTP/1.1 shows that a client has left only after all that it sent, so its pack
   * must be read meanwhile, and one that does not fit is thrown away. The result gives the body once it may leave.
   */
  readMeanwhile({ request, response }: Exchange): () => Buffer | IncomingMessage {
    const chunks: Buffer[] = [];
    let size = 0;
    let isDropped = false;
    let timer: NodeJS.Timeout | undefined;
    const stop = (): Buffer[] => {
      clearTimeout(timer);
      request.off("data", take);
      this.#bytes -= size;
      size = 0;
      return chunks.splice(0);
    };
    const drop = (): void => {
      isDropped = true;
      stop();
      request.resume();
    };
    const take = (chunk: Buffer): void => {
      size += chunk.length;
      this.#bytes += chunk.length;
      chunks.push(chunk);
      if (this.#bytes <= LIMIT) return;
      request.pause();
      timer ??= setTimeout(drop, APPROVED_MS);
    };
    request.on("data", take).resume();
    response.once("close", stop);
    return () => {
      if (isDropped) throw new Refusal(413, "PAYLOAD_TOO_LARGE", PUSH_AGAIN);
      const start = Buffer.concat(stop());
      if (request.readableEnded) return start;
      request.pause().unshift(start);
      return request;
    };
  }
}
