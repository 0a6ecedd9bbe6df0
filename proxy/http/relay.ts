import type { IncomingHttpHeaders } from "node:http";
import type { Socket } from "node:net";
import { pipeline, type Readable, type Transform, type Writable } from "node:stream";
import { constants, createBrotliDecompress, createUnzip } from "node:zlib";
import type { Mask } from "../../protocol/secrets/mask.ts";
import { Refusal } from "../refusal.ts";
import { maskFrames } from "../secrets/mask-frames.ts";
import type { Exchange } from "./exchange.ts";
import { endToEnd, rawHead } from "./head.ts";
import type { Reply } from "./outgoing.ts";
import { pump } from "./pump.ts";

const TEXT_TYPE = /^\s*($|text\/|message\/|multipart\/)|json|xml|script|yaml|toml|graphql|urlencoded|jwt/i;
const unzip = (): Transform => createUnzip({ finishFlush: constants.Z_SYNC_FLUSH });
const DECODERS = new Map([
  ["gzip", unzip],
  ["x-gzip", unzip],
  ["deflate", unzip],
  ["br", (): Transform => createBrotliDecompress({ finishFlush: constants.BROTLI_OPERATION_FLUSH })],
]);

/** Asks only for what can be looked into. */
export function askForReadable(headers: IncomingHttpHeaders): void {
  const offered = String(headers["accept-encoding"] ?? "").split(",");
  const readable = offered.map((one) => one.trim()).filter((one) => /^(gzip|br)\s*(;|$)/i.test(one));
  // A part of a compressed body cannot be decoded.
  headers["accept-encoding"] = (!headers.range && readable.join(", ")) || "identity";
  delete headers["sec-websocket-extensions"];
}

/** Streams an upstream's reply to the client, with real values masked. */
export function relay(exchange: Exchange, reply: Reply, mask?: Mask): void {
  const { response, webSocket } = exchange;
  const headers = maskHeaders(reply.headers, mask);
  if (reply.webSocket && webSocket) {
    response.detachSocket(webSocket);
    webSocket.write(
      rawHead("HTTP/1.1 101 Switching Protocols", { ...headers, connection: "Upgrade", upgrade: "websocket" }),
    );
    splice(webSocket, reply.webSocket, mask && maskFrames(mask));
    return;
  }

  let sink: Writable;
  let body: Readable = reply.body.on("error", () => exchange.cutOff());
  try {
    const hasBody = exchange.method !== "HEAD" && ![204, 304].includes(reply.status) && !reply.isHeadOnly;
    // Some hosts keep a file compressed, whatever is asked for. A part of it is as unreadable as any binary body.
    const isEncodedPart = reply.status === 206 && (headers["content-encoding"] ?? "identity") !== "identity";
    if (mask && hasBody && !isEncodedPart && TEXT_TYPE.test(headers["content-type"] ?? "")) {
      for (const step of [...decodersFor(headers), mask.stream()]) {
        body = body.pipe(step).on("error", () => {
          reply.body.destroy();
          exchange.cutOff();
        });
      }
    }
    // gRPC sends a failure as a head alone. Here it becomes trailers, where clients look for it otherwise.
    if (reply.isHeadOnly && headers["grpc-status"]) response.addTrailers(headers);
    sink = exchange.beginAnswer(reply.status, headers);
  } catch (error) {
    reply.body.destroy();
    throw error;
  }
  // A stream's first event may be long in coming.
  if (!exchange.isHttp2 && !headers["content-length"]) response.flushHeaders();
  pump(body, sink, Number(headers["content-length"]), () => {
    if (reply.body.errored || reply.wasCutOff?.()) return exchange.cutOff();
    response.addTrailers(maskHeaders(reply.trailers(), mask));
    sink.end();
  });
}

/** Joins two connections until either ends. `inward` filters what the client receives. */
export function splice(client: Socket, upstream: Socket, inward?: Transform): void {
  // The pools' idle limit is not for a connection that has left them.
  upstream.setTimeout(0);
  client.once("close", () => upstream.destroySoon()).pipe(upstream);
  pipeline(inward ? [upstream, inward, client] : [upstream, client], () => client.destroySoon());
  if (client.destroyed) upstream.destroy();
}

function maskHeaders(given: IncomingHttpHeaders, mask: Mask | undefined): IncomingHttpHeaders {
  const headers = endToEnd(given);
  if (!mask) return headers;
  for (const [name, value = ""] of Object.entries(headers)) {
    headers[name] = Array.isArray(value) ? value.map((one) => mask.header(one)) : mask.header(value);
  }
  return headers;
}

/** Undefined for a body that is not encoded, or not in a way that can be read. */
export function decoderFor(encoding = ""): Transform | undefined {
  return DECODERS.get(encoding.trim().toLowerCase())?.();
}

/** Also changes the headers to describe the decoded body. */
function decodersFor(headers: IncomingHttpHeaders): Transform[] {
  const encoding = headers["content-encoding"]?.trim().toLowerCase() || "identity";
  if (encoding === "identity") return [];
  const decoder = decoderFor(encoding);
  if (!decoder) {
    const message = `The answer is encoded as ${encoding}, which was not asked for and cannot be checked for secrets.`;
    throw new Refusal(502, "UPSTREAM_FAILED", message);
  }
  delete headers["content-encoding"];
  delete headers["content-length"];
  return [decoder];
}
