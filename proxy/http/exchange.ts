import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse, ServerHttp2Stream } from "node:http2";
import type { Socket } from "node:net";
import type { Writable } from "node:stream";
import type { Reading } from "../readers/reading.ts";
import type { Refusal } from "../refusal.ts";

const REFUSED_STREAM = 7;

/** One request from the sandbox and its answer, in either version of HTTP. */
export class Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  /** The client's connection, if it asks for a WebSocket. */
  readonly webSocket: Socket | undefined;
  readonly isHttp2: boolean;
  readonly hasBody: boolean;
  /** What the request does, once a reader has found that out. */
  reading: Reading | undefined;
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

  /** Sends the head, and returns where the body goes. */
  beginAnswer(status: number, headers: IncomingHttpHeaders): Writable {
    const mayHaveTrailers = !headers["content-length"] || headers.trailer || headers["content-type"]?.includes("grpc");
    if (!this.isHttp2 || mayHaveTrailers) return this.response.writeHead(status, headers);
    // `writeHead` would end the stream in a frame after the body's last. curl does not wait for that and resets the
    // stream, and Node drops a connection after 1,000 resets.
    this.#stream.respond({ ...headers, ":status": status });
    return this.#stream;
  }

  get #stream(): ServerHttp2Stream {
    return (this.request as unknown as Http2ServerRequest).stream;
  }

  refuse(refusal: Refusal): void {
    if (this.signal.aborted || this.response.writableEnded) return;
    if (this.response.headersSent) {
      this.cutOff();
      return;
    }
    const { status, code } = refusal;
    const { type, body } = refusal.shownTo(this.request.headers["user-agent"] ?? "");
    this.request.unpipe().resume();
    this.response.writeHead(status, {
      "content-type": type,
      "content-length": Buffer.byteLength(body),
      "x-bobbin-refusal": code,
    });
    this.response.end(body);
  }

  /** Tells an HTTP/2 client that nothing was done, as the upstream told us. Clients then send the request again. */
  askAgain(): void {
    this.#stream.close(REFUSED_STREAM);
  }

  /** Ends the answer so that the client can tell that it is not whole. */
  cutOff(): void {
    this.response.destroy(new Error("The upstream's answer was cut off."));
  }
}
