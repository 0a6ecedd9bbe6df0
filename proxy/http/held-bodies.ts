import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { Refusal } from "../refusal.ts";
import type { Exchange } from "./exchange.ts";

const LIMIT = PROXY_LIMITS.heldBodyBytes;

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
}
