import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import type { Exchange } from "./exchange.ts";

export interface Peeked {
  bytes: Buffer;
  /** If so, the request's stream is used up. If not, `bytes` have been put back into it. */
  isWhole: boolean;
}

/** Takes the start of bodies for the readers. They share one budget of memory, past which a body is left unread. */
export class Peeks {
  #bytes = 0;

  peek({ request, response, signal }: Exchange, wantsMore: (start: Buffer) => boolean): Promise<Peeked> {
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let size = 0;
      const stop = (isWhole: boolean): Buffer => {
        request.off("data", take).off("end", end);
        const bytes = Buffer.concat(chunks.splice(0));
        // HTTP/2 ends the body of a client that has left as if it were whole.
        if (signal.aborted) reject(signal.reason);
        else resolve({ bytes, isWhole });
        return bytes;
      };
      const end = (): unknown => stop(true);
      const take = (chunk: Buffer): void => {
        chunks.push(chunk);
        size += chunk.length;
        this.#bytes += chunk.length;
        const hasRoom = size <= PROXY_LIMITS.readBodyBytes && this.#bytes <= PROXY_LIMITS.readBodiesBytes;
        if (hasRoom && (chunks.length > 1 || wantsMore(chunk))) return;
        request.pause().unshift(stop(false));
      };
      request.on("data", take).once("end", end);
      response.once("close", () => {
        request.off("data", take);
        this.#bytes -= size;
        reject(signal.reason);
      });
    });
  }
}
