import { createServer, type IncomingMessage, request, type Server } from "node:http";
import { connect, type Socket } from "node:net";
import { listenOnLoopback } from "../../runner/link/proxy-client.ts";

/**
 * A server's process outlives a call, and its proxy setting cannot change. So it is given this relay, which adds the
 * credential of the call that is under way. Between calls it has no network.
 */
export class CallRelay {
  readonly #server: Server;
  readonly #proxyPort: number;
  readonly #tokens: string[] = [];
  readonly #sockets = new Set<Socket>();

  constructor(proxyPort: number) {
    this.#proxyPort = proxyPort;
    this.#server = createServer({ requestTimeout: 0 }, (incoming, response) => {
      const { method, url: path } = incoming;
      const options = { host: "127.0.0.1", port: proxyPort, method, path, headers: this.#headersOf(incoming) };
      const sent = request({ ...options, agent: false }, (reply) => {
        reply.on("error", () => response.destroy()).pipe(response.writeHead(reply.statusCode ?? 502, reply.rawHeaders));
      });
      response.on("close", () => sent.destroy());
      incoming.pipe(sent.on("error", () => response.destroy()));
    });
    for (const event of ["connect", "upgrade"]) this.#server.on(event, (...given) => this.#tunnel(...given));
    this.#server.on("connection", (socket) => {
      this.#sockets.add(socket.on("close", () => this.#sockets.delete(socket)));
    });
  }

  listen(): Promise<number> {
    return listenOnLoopback(this.#server, 0);
  }

  async during<Result>(token: string, work: () => Promise<Result>): Promise<Result> {
    this.#tokens.push(token);
    try {
      return await work();
    } finally {
      this.#tokens.splice(this.#tokens.indexOf(token), 1);
      // A tunnel keeps the credential that it was opened with.
      if (this.#tokens.length === 0) for (const socket of this.#sockets) socket.destroy();
    }
  }

  close(): void {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #headersOf({ rawHeaders }: IncomingMessage): string[] {
    const token = this.#tokens.at(-1);
    const own = rawHeaders.filter((_, at) => rawHeaders[at - (at % 2)]?.toLowerCase() !== "proxy-authorization");
    return token ? [...own, "proxy-authorization", `Basic ${Buffer.from(`call:${token}`).toString("base64")}`] : own;
  }

  #tunnel(...[incoming, client, start]: unknown[]): void {
    const [message, socket] = [incoming as IncomingMessage, client as Socket];
    const proxy = connect({ host: "127.0.0.1", port: this.#proxyPort, noDelay: true });
    const fields = this.#headersOf(message).map((text, at) => (at % 2 ? `${text}\r\n` : `${text}: `));
    proxy.write(`${message.method} ${message.url} HTTP/1.1\r\n${fields.join("")}\r\n`, "latin1");
    proxy.write(start as Buffer);
    proxy.on("error", () => socket.destroy()).on("close", () => socket.destroySoon());
    socket.on("error", () => proxy.destroy()).on("close", () => proxy.destroy());
    socket.pipe(proxy).pipe(socket);
  }
}
