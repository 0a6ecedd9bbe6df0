import type { IncomingHttpHeaders } from "node:http";
import { type ClientHttp2Session, connect, constants } from "node:http2";
import type { Socket } from "node:net";
import type { Outgoing, Reply } from "./outgoing.ts";
import { NotProcessed } from "./outgoing.ts";

/** The default of 64 KB would cap a distant download at about 1 MB/s. */
const STREAM_WINDOW_BYTES = 2 * 1024 * 1024;
const HEADERS_FRAME = 1;
const IDLE_MS = 30_000;

export function openSession(socket: Socket, origin: string): ClientHttp2Session {
  const session = connect(origin, {
    createConnection: () => socket,
    maxSessionMemory: 64,
    settings: { enablePush: false, initialWindowSize: STREAM_WINDOW_BYTES },
  });
  // A failed session also fails each of its streams, which is where it is handled.
  session.on("error", () => {});
  session.once("connect", () => session.destroyed || session.setLocalWindowSize(4 * STREAM_WINDOW_BYTES));
  // An idle session is closed gracefully, so a stream that is only quiet can still finish.
  session.setTimeout(IDLE_MS, () => session.close());
  return session;
}

export function sendHttp2(session: ClientHttp2Session, outgoing: Outgoing, signal: AbortSignal): Promise<Reply> {
  signal.throwIfAborted();
  if (session.closed || session.destroyed) throw new NotProcessed("it closed the connection");
  const { method, path, query, body } = outgoing;
  const { host, ...headers } = outgoing.headers;
  return new Promise((resolve, reject) => {
    const head = { ...headers, te: "trailers", ":method": method, ":path": path + query, ":authority": host };
    const stream = session.request(head, { endStream: !body });
    // Unlike close(), this sends no end of stream, which would pass a part of a body off as the whole.
    const cancel = (): unknown => stream.destroy(new Error("The client left."));
    let wasReset = false;
    let trailers: IncomingHttpHeaders = {};
    signal.addEventListener("abort", cancel);
    stream.on("trailers", (received) => {
      trailers = received;
    });
    stream.once("response", (received, flags) => {
      const isHeadOnly = (flags & constants.NGHTTP2_FLAG_END_STREAM) !== 0;
      resolve({
        status: received[":status"] ?? 502,
        headers: received,
        body: stream,
        trailers: () => trailers,
        wasCutOff: () => wasReset,
        isHeadOnly,
      });
    });
    // Noted at the end, as a reset that follows a whole answer only stops the upload.
    stream.prependOnceListener("end", () => {
      wasReset = Boolean(stream.rstCode);
    });
    let isUnsent = false;
    stream.once("frameError", (type) => {
      isUnsent ||= type === HEADERS_FRAME;
    });
    const fail = (error: Error): void =>
      reject(isUnsent || stream.rstCode === constants.NGHTTP2_REFUSED_STREAM ? new NotProcessed(error.message) : error);
    stream.on("error", fail);
    stream.once("close", () => fail(new Error("it closed without an answer")));
    if (Buffer.isBuffer(body)) stream.end(body);
    else if (body) {
      body.once("aborted", cancel).pipe(stream);
      stream.once("close", () => body.unpipe(stream).resume());
    }
  });
}
