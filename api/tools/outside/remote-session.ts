// This loads the MCP client, so it is imported only once a remote server is spoken to.
import { SSEClientTransport, StreamableHTTPClientTransport, type Transport } from "@modelcontextprotocol/client";
import { MCP_LIMITS, type McpRequest } from "../../../protocol/mcp/requests.ts";
import { describeFailure, type Handshake, isRefusal, isTimeout, McpSession } from "../../../protocol/mcp/session.ts";
import { TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import { RemoteFailure, type Send, Unauthorized } from "./remote-http.ts";

const GOODBYE_MS = 2000;

export interface Endpoint {
  url: URL;
  type: "http" | "sse" | undefined;
  headers: Record<string, string>;
  send: Send;
}

/** An answer that says that the request was not taken. The client's own error would hide its status. */
class HttpRefusal extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`It answered with the status ${status}.`);
    this.status = status;
  }
}

/** The client would wait out its time-out for a request whose stream has ended with no answer. It ignores a second answer. */
class HttpTransport extends StreamableHTTPClientTransport {
  override send(...[message, options]: Parameters<StreamableHTTPClientTransport["send"]>): Promise<void> {
    if (!("id" in message && "method" in message)) return super.send(message, options);
    const error = {
      code: -32_000,
      message: "It closed the connection before it answered. The call may have had effects.",
    };
    const onRequestStreamEnd = (): void => this.onmessage?.({ jsonrpc: "2.0", id: message.id, error });
    return super.send(message, { ...options, onRequestStreamEnd });
  }
}

/** Where a redirect leads. A server behind another's TLS names itself with plain HTTP, and is still reached by HTTPS. */
function withinServer(from: URL, location: string): string {
  const to = new URL(location, from);
  if (to.host !== from.host)
    throw new Error(`It redirects to ${to.host}, which is not followed. Give its present url.`);
  if (from.protocol === "https:") to.protocol = from.protocol;
  if (to.origin !== from.origin) throw new Error("It redirects from http to https. Give its url with https.");
  return to.href;
}

/** One session with a remote server, over whichever transport it speaks. */
export class RemoteSession {
  readonly #endpoint: Endpoint;
  /** Aborts, with the cause, when nothing more can come of this session. */
  readonly #ended = new AbortController();
  #session: McpSession | undefined;
  #transport: Transport | undefined;
  #lastStatus = 0;
  /** Since the last request began. */
  #bytes = 0;

  private constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  get isClosed(): boolean {
    return this.#ended.signal.aborted || this.#session?.isClosed === true;
  }

  static async open(endpoint: Endpoint, stopping: AbortSignal): Promise<RemoteSession> {
    const remote = new RemoteSession(endpoint);
    const { connectSeconds } = MCP_LIMITS;
    const giveUp = (): void => remote.#ended.abort(new Error(`It did not answer within ${connectSeconds} s.`));
    const timer = setTimeout(giveUp, connectSeconds * 1000);
    stopping.addEventListener("abort", giveUp);
    try {
      await remote.#unlessEnded(remote.#connect());
      return remote;
    } catch (error) {
      void remote.close();
      if (error instanceof Unauthorized) throw error;
      throw new RemoteFailure("TOOL_UNAVAILABLE", `Bobbin could not connect to its server: ${describeFailure(error)}`);
    } finally {
      clearTimeout(timer);
      stopping.removeEventListener("abort", giveUp);
    }
  }

  async ask(request: McpRequest, timeoutSeconds: number, signal: AbortSignal): Promise<unknown> {
    this.#bytes = 0;
    try {
      if (!this.#session) throw new Error("It is not connected.");
      return await this.#unlessEnded(this.#session.ask(request, { timeout: timeoutSeconds * 1000, signal }));
    } catch (error) {
      if (signal.aborted) throw new RemoteFailure("TOOL_INTERRUPTED", "The call was cut off, and may have begun.");
      if (isTimeout(error)) throw new RemoteFailure("TOOL_TIMEOUT", `It did not answer within ${timeoutSeconds} s.`);
      if (isRefusal(error)) throw new RemoteFailure("TOOL_FAILED", error.message);
      if (error instanceof Unauthorized) throw error;
      this.#ended.abort(error);
      if (error instanceof RemoteFailure) throw error;
      if (error instanceof HttpRefusal) throw new RemoteFailure("SESSION_LOST", error.message);
      throw new RemoteFailure("TOOL_FAILED", describeFailure(error));
    }
  }

  async close(): Promise<void> {
    if (this.#transport instanceof StreamableHTTPClientTransport && !this.isClosed) {
      const timer = setTimeout(() => this.#ended.abort(), GOODBYE_MS);
      await this.#transport.terminateSession().catch(() => {});
      clearTimeout(timer);
    }
    this.#ended.abort();
    await this.#transport?.close().catch(() => {});
  }

  /** A server that refuses the usual handshake may speak only a newer revision, or only the older transport. */
  async #connect(): Promise<void> {
    const { url, type } = this.#endpoint;
    const http: [boolean, Handshake][] = [
      [false, "legacy"],
      [false, "auto"],
    ];
    const ways = type === "sse" ? [] : http;
    if (type !== "http") ways.push([true, "legacy"]);
    let firstError: unknown;
    for (const [isSse, handshake] of ways) {
      const options = { fetch: (to: string | URL, init?: RequestInit) => this.#fetch(isSse, new URL(to), init) };
      this.#transport = isSse ? new SSEClientTransport(url, options) : new HttpTransport(url, options);
      this.#lastStatus = 0;
      try {
        this.#session = await McpSession.open(this.#transport, handshake, {
          timeout: MCP_LIMITS.connectSeconds * 1000,
        });
        return;
      } catch (error) {
        firstError ??= error;
        if (!isRefusal(error) && ![400, 404, 405].includes(this.#lastStatus)) break;
      }
    }
    throw firstError;
  }

  async #fetch(isSse: boolean, url: URL, init: RequestInit = {}): Promise<Response> {
    const { method = "GET" } = init;
    const headers = new Headers(init.headers);
    // This stream would carry only what the server says unasked.
    if (!isSse && method === "GET" && !headers.has("last-event-id")) return new Response(null, { status: 405 });
    if (url.origin !== this.#endpoint.url.origin) throw new Error("It pointed to another site, which is not followed.");
    for (const [name, value] of Object.entries(this.#endpoint.headers))
      if (!headers.has(name)) headers.set(name, value);
    const signal = AbortSignal.any([this.#ended.signal, ...(init.signal ? [init.signal] : [])]);
    const response = await this.#endpoint.send(url, { method, headers, body: init.body as string | undefined, signal });
    const { status, body } = response;
    this.#lastStatus = status;

    const challenge = response.headers.get("www-authenticate") ?? undefined;
    const isUnauthorized = status === 401 || (status === 403 && /insufficient_scope/.test(challenge ?? ""));
    // The protocol says 404 for a session that the server has forgotten, and many servers say 400.
    const isForgotten = this.#session && headers.has("mcp-session-id") && (status === 404 || status === 400);
    if (isUnauthorized || isForgotten) {
      await body?.cancel().catch(() => {});
      const refusal = isUnauthorized ? new Unauthorized(challenge) : new HttpRefusal(status);
      // While it connects, the client would turn this into an error of its own.
      if (!this.#session) this.#ended.abort(refusal);
      throw refusal;
    }
    const location = status >= 300 && status < 400 && response.headers.get("location");
    if (location) {
      await body?.cancel().catch(() => {});
      return new Response(null, { status, headers: { location: withinServer(url, location) } });
    }
    const watched = body && this.#watched(body, isSse && method === "GET" && response.ok);
    return new Response(watched, { status, statusText: response.statusText, headers: response.headers });
  }

  /** Bounds what the server sends. The older transport's one stream is the session, which ends with it. */
  #watched(body: ReadableStream<Uint8Array>, isSession: boolean): ReadableStream<Uint8Array> {
    const counter = new TransformStream<Uint8Array, Uint8Array>({
      transform: (chunk, next): void => {
        this.#bytes += chunk.length;
        const message = `It sent over ${TOOL_LIMITS.resultBytes} bytes, which is the limit. Ask for less.`;
        if (this.#bytes <= TOOL_LIMITS.resultBytes) next.enqueue(chunk);
        else this.#ended.abort(new RemoteFailure("RESULT_TOO_LARGE", message));
      },
    });
    const end = (): void => {
      if (isSession) this.#ended.abort(new Error("It closed the connection."));
    };
    body.pipeTo(counter.writable).then(end, end);
    return counter.readable;
  }

  #unlessEnded<Result>(work: Promise<Result>): Promise<Result> {
    const { signal } = this.#ended;
    return new Promise((resolve, reject) => {
      const stop = (): void => reject(signal.reason);
      if (signal.aborted) stop();
      signal.addEventListener("abort", stop);
      work.then(resolve, reject).finally(() => signal.removeEventListener("abort", stop));
    });
  }
}
