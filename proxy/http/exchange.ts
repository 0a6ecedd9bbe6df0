import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import type { Socket } from "node:net";
import type { Refusal } from "../refusal.ts";

/** One request from the sandbox and its answer, in either version of HTTP. */
export class Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  /** The client's connection, if it asks for a WebSocket. */
  readonly webSocket: Socket | undefined;
  readonly isHttp2: boolean;
  readonly hasBody: boolean;
  readonly #left = new AbortController();

  constructor(
    request: IncomingMessage | Http2ServerRequest,
    response: ServerResponse | Http2ServerResponse,
    webSocket?: Socket,
  ) {
    // HTTP/2's compatibility objects have all that is used of these.
    this.request = request as IncomingMessage;
    this.response = response as ServerResponse;
    this.webSocket = webSocket;
    this.isHttp2 = "stream" in request;
    const { "content-length": length = "0", "transfer-encoding": encoding } = request.headers;
    this.hasBody = "stream" in request ? !request.stream.endAfterHeaders : !webSocket && (length !== "0" || !!encoding);
    const leave = (): void => this.#left.abort();
    // HTTP/2 ends the answer by itself when a stream is reset or its connection is lost, so `writableEnded` cannot tell.
    if ("stream" in request) request.stream.once("aborted", leave);
    response.once("close", () => (response.writableEnded && response.headersSent) || leave());
  }

  get method(): string {
    return this.request.method ?? "";
  }

  /** Aborts if the client leaves before its answer has ended. */
  get signal(): AbortSignal {
    return this.#left.signal;
  }

  refuse({ status, code, body }: Refusal): void {
    if (this.signal.aborted) return;
    if (this.response.headersSent) {
      this.cutOff();
      return;
    }
    this.request.unpipe().resume();
    this.response.writeHead(status, {
      // git shows the body of an error only if it is plain text.
      "content-type": this.request.headers["user-agent"]?.startsWith("git/") ? "text/plain" : "application/json",
      "content-length": Buffer.byteLength(body),
      "x-bobbin-refusal": code,
    });
    this.response.end(body);
  }

  /** Ends the answer so that the client can tell that it is not whole. */
  cutOff(): void {
    this.response.destroy(new Error("The upstream's answer was cut off."));
  }
}
