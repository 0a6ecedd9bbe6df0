import { createServer as createHttpServer, type IncomingMessage, ServerResponse } from "node:http";
import { createServer, type Socket } from "node:net";
import { TLSSocket } from "node:tls";
import { PROXY_LIMITS } from "../protocol/proxy/link.ts";
import { Exchange } from "./http/exchange.ts";
import { rawHead } from "./http/head.ts";
import { serve } from "./http/serve.ts";
import { parseTunnel, type Tunnel } from "./http/target.ts";
import type { Parts } from "./parts.ts";
import { asRefusal } from "./refusal.ts";

const TLS_HANDSHAKE = 0x16;
/** A start-up packet opens with its length, whose high byte is zero. */
const POSTGRES_START = 0x00;
/** How HTTP/2 without TLS begins, as plaintext gRPC does. */
const HTTP2_PREFACE = "PRI * HTTP/2.0";
/** A request's headers. @limit Proxy */
const MAX_HEADER_BYTES = 64 * 1024;

/** The sandbox's one way out. It tells what each connection speaks, ends TLS, and hands on each request. */
export class Listener {
  readonly server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.#accept(socket));
  readonly #parts: Parts;
  readonly #sockets = new Set<Socket>();
  readonly #tunnels = new WeakMap<Socket, Tunnel>();
  // No time limits: uploads and streams may be slow, and only the sandbox's own connections are at stake.
  readonly #http = createHttpServer({ maxHeaderSize: MAX_HEADER_BYTES, requestTimeout: 0, keepAliveTimeout: 0 });

  constructor(parts: Parts) {
    this.#parts = parts;
    this.server.maxConnections = PROXY_LIMITS.connections;
    this.#http.on("request", (request, response) =>
      serve(parts, new Exchange(request, response), this.#tunnels.get(request.socket)),
    );
    this.#http.on("connect", (request, socket, head) => this.#connect(request, putBack(socket as Socket, head)));
    this.#http.on("upgrade", (request, socket, head) => this.#upgrade(request, putBack(socket as Socket, head)));
  }

  close(): void {
    this.server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #accept(socket: Socket): void {
    this.#sockets.add(socket);
    socket.on("close", () => this.#sockets.delete(socket));
    socket.on("error", () => socket.destroy());
    onFirstByte(socket, async (byte) => {
      if (byte !== POSTGRES_START) this.#speakHttp(socket);
      else await (await import("./postgres/serve.ts")).servePostgres(this.#parts, socket);
    });
  }

  #speakHttp(socket: Socket): void {
    this.#http.emit("connection", socket);
    socket.resume();
  }

  /** Every tunnel is accepted, since clients hide the body of a refused one. Requests inside are judged one by one. */
  #connect(request: IncomingMessage, socket: Socket): void {
    let tunnel: Tunnel;
    try {
      tunnel = parseTunnel(request);
    } catch (error) {
      new Exchange(request, respondOn(request, socket)).refuse(asRefusal(error, "that host"));
      return;
    }
    socket.write("HTTP/1.1 200 Connection Established\r\n\r\n");
    onFirstByte(socket, async (byte, start) => {
      if (byte === TLS_HANDSHAKE) return this.#endTls(socket, { ...tunnel, isTls: true }, protocolsFor(request));
      if (start.toString("latin1", 0, HTTP2_PREFACE.length) === HTTP2_PREFACE) return this.#speakHttp2(socket, tunnel);
      this.#tunnels.set(socket, tunnel);
      this.#speakHttp(socket);
    });
  }

  async #endTls(socket: Socket, tunnel: Tunnel, ALPNProtocols: string[]): Promise<void> {
    const secureContext = await this.#parts.leaves.contextFor(tunnel.host);
    if (socket.destroyed) return;
    const secured = new TLSSocket(socket, { isServer: true, secureContext, ALPNProtocols });
    secured.on("error", () => secured.destroy());
    const giveUp = (): unknown => secured.destroy();
    secured.once("end", giveUp);
    await new Promise((resolve) => secured.once("secure", resolve));
    secured.off("end", giveUp);
    if (secured.alpnProtocol === "h2") return this.#speakHttp2(secured, tunnel);
    this.#tunnels.set(secured, tunnel);
    this.#speakHttp(secured);
  }

  async #speakHttp2(socket: Socket, tunnel: Tunnel): Promise<void> {
    const http2 = await import("node:http2");
    if (socket.destroyed) return;
    const server = http2.createServer(
      { maxSessionMemory: 64, settings: { maxConcurrentStreams: 128, initialWindowSize: 256 * 1024 } },
      (request, response) => serve(this.#parts, new Exchange(request, response), tunnel),
    );
    // A session does not notice that its client has gone if the socket is only half closed.
    socket.once("end", () => socket.destroy());
    // Only a TLS server would clear this flag, and a session waits until it is clear.
    server.emit("connection", Object.assign(socket, { secureConnecting: false }));
  }

  #upgrade(request: IncomingMessage, socket: Socket): void {
    const { upgrade, "http2-settings": _, ...headers } = request.headers;
    if (request.method === "GET" && upgrade?.toLowerCase() === "websocket") {
      serve(this.#parts, new Exchange(request, respondOn(request, socket), socket), this.#tunnels.get(socket));
      return;
    }
    // Any other protocol could carry requests past the rules, so this is served again as if it had not asked.
    socket.unshift(rawHead(`${request.method} ${request.url} HTTP/${request.httpVersion}`, headers));
    this.#speakHttp(socket);
  }
}

/** Over HTTP/2, Debian 12's git can hang for good when flow control holds up the last bytes of a large push. */
function protocolsFor({ headers }: IncomingMessage): string[] {
  return headers["user-agent"]?.startsWith("git/") ? ["http/1.1"] : ["h2", "http/1.1"];
}

function putBack(socket: Socket, head: Buffer): Socket {
  if (head.length > 0) socket.unshift(head);
  return socket;
}

/** Looks at what comes next without consuming it. */
function onFirstByte(socket: Socket, handle: (byte: number | undefined, start: Buffer) => Promise<void>): void {
  const close = (): unknown => socket.destroy();
  socket.once("end", close);
  socket.once("data", (chunk: Buffer) => {
    socket.off("end", close).pause().unshift(chunk);
    handle(chunk[0], chunk).catch(close);
  });
  socket.resume();
}

/** A response for a connection that the HTTP server has let go of. */
function respondOn(request: IncomingMessage, socket: Socket): ServerResponse {
  const response = new ServerResponse(request);
  response.shouldKeepAlive = false;
  response.assignSocket(socket);
  response.once("finish", () => socket.destroySoon());
  socket.on("drain", () => response.emit("drain"));
  socket.once("end", () => socket.destroySoon());
  return response;
}
