import { type IncomingMessage, type OutgoingHttpHeaders, request } from "node:http";
import { type AddressInfo, connect, createServer, type Server, type Socket } from "node:net";
import type { Readable } from "node:stream";
import { Backoff } from "../../../lib/retry.ts";
import { API_HOST } from "../../../protocol/runner/sandbox.ts";

/** About five seconds, which covers a restart of the proxy. */
const RELAY_DIALS = 15;
const REQUEST_SILENCE_MS = 60_000;

export interface ApiRequest {
  method: string;
  path: string;
  token: string;
  headers?: OutgoingHttpHeaders;
  body?: string | Readable;
  /** Replaces the default time-out, which is a minute of silence. */
  signal?: AbortSignal;
}

export async function listenOnLoopback(server: Server, port: number): Promise<number> {
  await new Promise<void>((resolve, reject) => server.once("error", reject).listen(port, "127.0.0.1", resolve));
  return (server.address() as AddressInfo).port;
}

/** Connects to the sandbox's proxy, at `unix:/path` or `host:port`, and calls the API through it. */
export class ProxyClient {
  readonly #address: { path: string } | { host: string; port: number };

  constructor(proxy: string) {
    const colon = proxy.lastIndexOf(":");
    this.#address = proxy.startsWith("unix:")
      ? { path: proxy.slice("unix:".length) }
      : { host: proxy.slice(0, colon).replace(/^\[|]$/g, ""), port: Number(proxy.slice(colon + 1)) };
  }

  readonly connect = (allowHalfOpen = false): Socket => connect({ ...this.#address, allowHalfOpen, noDelay: true });

  /** Resolves with the response, whatever its status. */
  callApi({ method, path, token, headers, body, signal }: ApiRequest): Promise<IncomingMessage> {
    return new Promise((resolve, reject) => {
      const socket = this.connect().on("error", () => {});
      const sent = request({
        createConnection: () => socket,
        method,
        path,
        signal,
        // Keep-alive leaves the closing to us. If the proxy closed first, the empty write that ends a streamed body
        // could fail, and the reply would be lost.
        headers: { ...headers, connection: "keep-alive", host: API_HOST, authorization: `Bearer ${token}` },
      });
      if (!signal) sent.setTimeout(REQUEST_SILENCE_MS, () => sent.destroy(new Error("the API did not answer")));
      sent.on("response", resolve).on("error", reject);
      sent.on("close", () => socket.destroy());
      if (typeof body === "object") body.pipe(sent);
      else sent.end(body);
    });
  }

  /** A TCP server that joins each client to the proxy, for programs that cannot dial a unix socket. */
  relay(): Server {
    return createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
      client.on("error", () => client.destroy());
      void this.#join(client);
    });
  }

  async #join(client: Socket): Promise<void> {
    const backoff = new Backoff({ firstMs: 20, maxMs: 500 });
    while (backoff.waits < RELAY_DIALS && !client.destroyed) {
      const proxy = this.connect(true);
      const connected = await new Promise<boolean>((resolve) => {
        proxy.once("connect", () => resolve(true)).on("error", () => resolve(false));
      });
      if (connected && !client.destroyed) {
        proxy.on("error", () => client.destroy());
        client.on("close", () => proxy.destroySoon());
        proxy.on("close", () => client.destroySoon());
        client.pipe(proxy).pipe(client);
        return;
      }
      proxy.destroy();
      await backoff.wait();
    }
    client.destroy();
  }
}
