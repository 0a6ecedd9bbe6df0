import { once } from "node:events";
import { Agent, type ClientRequestArgs } from "node:http";
import type { ClientHttp2Session } from "node:http2";
import { Agent as TlsAgent } from "node:https";
import { connect, isIP, type LookupFunction, type Socket } from "node:net";
import { connect as connectTls, createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import { loginOf, proxyFor } from "../../lib/company-proxy.ts";
import { ExpiringCache } from "../../lib/expiring-cache.ts";
import type { EgressPolicy } from "../../protocol/proxy/link.ts";
import { publicOnly } from "../policy/addresses.ts";
import type { Destination } from "../policy/destination.ts";
import { dialCompanyProxy, openTunnel, refuseIfPrivate } from "./company-tunnel.ts";
import type { Exchange } from "./exchange.ts";
import type { Outgoing, Reply } from "./outgoing.ts";
import { NotProcessed } from "./outgoing.ts";
import { sendHttp1 } from "./send-http1.ts";

const POOL = { keepAlive: true, noDelay: true, timeout: 30_000, maxFreeSockets: 16 };
/** Connecting to a host. @limit Proxy */
const HANDSHAKE_MS = 30_000;
/** A server such as nginx ends a connection after so many requests, and turns away those that were on their way. */
const HTTP2_TRIES = 4;

interface Pools {
  lookup: LookupFunction | undefined;
  plain: Agent;
  secure: TlsAgent;
  /** Null for an origin that speaks only HTTP/1.1. */
  sessions: ExpiringCache<ClientHttp2Session | null>;
}

/** One request's way out. */
interface Way {
  to: Destination;
  pools: Pools;
  proxy: URL | undefined;
  trust(): SecureContext;
}

/** Keeps connections that each request says how to make, as those through a company's proxy. */
class DiallingAgent extends Agent {
  override createConnection(
    options: ClientRequestArgs,
    done?: (error: Error | null, socket: Socket) => void,
  ): undefined {
    (options as { dial(): Promise<Socket> }).dial().then(
      (socket) => done?.(null, socket),
      (error) => done?.(error, undefined as never),
    );
  }
}

/** Connections to the outside. Routed ones may be private, so they are never pooled with the others. */
export class Upstreams {
  readonly #routed: Pools;
  readonly #public: Pools;
  readonly #proxied = new DiallingAgent(POOL);
  #trust: { extraCa: string | null; context: SecureContext } | undefined;

  constructor(resolve: LookupFunction | undefined) {
    const pools = (lookup: LookupFunction | undefined): Pools => ({
      lookup,
      plain: new Agent({ ...POOL, lookup }),
      secure: new TlsAgent({ ...POOL, lookup }),
      sessions: new ExpiringCache(256, 3_600_000),
    });
    this.#routed = pools(resolve);
    this.#public = pools(publicOnly(resolve));
  }

  /** The usual roots and the operator's own. */
  trust(extraCa: string | null): SecureContext {
    if (this.#trust?.extraCa !== extraCa) {
      this.#trust = { extraCa, context: createSecureContext(extraCa ? { ca: [...rootCertificates, extraCa] } : {}) };
    }
    return this.#trust.context;
  }

  /** Speaks HTTP/2 if both the client and the upstream do. */
  async send(
    to: Destination,
    policy: EgressPolicy,
    outgoing: Outgoing,
    { isHttp2, signal }: Pick<Exchange, "isHttp2" | "signal">,
  ): Promise<Reply> {
    const pools = to.isRouted ? this.#routed : this.#public;
    const way = { to, pools, proxy: proxyFor(policy.company, to), trust: () => this.trust(policy.upstreamCa) };
    if (way.proxy && pools.lookup && !to.isRouted) await refuseIfPrivate(pools.lookup, to.host);
    // Without TLS a server cannot be asked which version it speaks, but gRPC has only the one.
    const isGrpc = /^application\/grpc(?!-web)/.test(outgoing.headers["content-type"] ?? "");
    const reply = isHttp2 && (to.isTls || isGrpc) && (await this.#sendHttp2(way, outgoing, signal));
    return reply || this.#sendHttp1(way, outgoing, signal);
  }

  close(): void {
    for (const { plain, secure } of [this.#routed, this.#public]) for (const agent of [plain, secure]) agent.destroy();
    this.#proxied.destroy();
  }

  async #sendHttp1(way: Way, outgoing: Outgoing, signal: AbortSignal): Promise<Reply> {
    const { to, pools, proxy, trust } = way;
    const { host, port } = to;
    if (!proxy) {
      const secure = to.isTls && { agent: pools.secure, protocol: "https:", secureContext: trust() };
      return sendHttp1({ agent: pools.plain, host, port, ...secure }, outgoing, signal);
    }
    if (to.isTls || outgoing.isWebSocket) {
      const where = {
        agent: this.#proxied,
        host: `${to.isTls ? "tls" : "tcp"}-${host}`,
        port,
        dial: () => this.#dial(way, "http/1.1"),
      };
      return sendHttp1(where, outgoing, signal);
    }
    // Plain HTTP is not tunnelled, since proxies commonly allow CONNECT only to port 443.
    const login = loginOf(proxy);
    const headers = { ...outgoing.headers, ...(login && { "proxy-authorization": login }) };
    const where = {
      agent: this.#proxied,
      host: "proxy",
      dial: async () => dialCompanyProxy(proxy, trust, this.#routed.lookup),
    };
    return sendHttp1(where, { ...outgoing, headers, path: `http://${to.authority}${outgoing.path}` }, signal);
  }

  /** Gives nothing if the upstream speaks only HTTP/1.1. */
  async #sendHttp2(way: Way, outgoing: Outgoing, signal: AbortSignal): Promise<Reply | undefined> {
    const { sendHttp2 } = await import("./send-http2.ts");
    for (let tries = 1; ; tries++) {
      const session = await this.#session(way);
      if (!session) return undefined;
      try {
        return await sendHttp2(session, outgoing, signal);
      } catch (error) {
        const isRepeatable = !outgoing.body || Buffer.isBuffer(outgoing.body) || !outgoing.body.readableDidRead;
        if (!(error instanceof NotProcessed) || !isRepeatable || tries === HTTP2_TRIES) throw error;
      }
    }
  }

  async #session(way: Way): Promise<ClientHttp2Session | null> {
    const { to, pools } = way;
    const key = `${to.isTls ? "https" : "http"}://${to.authority}`;
    const open = async (): Promise<ClientHttp2Session | null> => {
      const { openSession } = await import("./send-http2.ts");
      const socket = await this.#dial(way, "h2", "http/1.1");
      if (!to.isTls || ("alpnProtocol" in socket && socket.alpnProtocol === "h2")) return openSession(socket, key);
      socket.destroy();
      return null;
    };
    const cached = pools.sessions.get(key, open);
    const session = await cached;
    if (!session?.closed && !session?.destroyed) return session;
    // All the requests that found it closed share one new session.
    const latest = pools.sessions.get(key, open);
    return latest === cached ? pools.sessions.set(key, open()) : latest;
  }

  async #dial({ to, pools, proxy, trust }: Way, ...ALPNProtocols: string[]): Promise<Socket> {
    const { host, port } = to;
    const tunnel = proxy && (await openTunnel(dialCompanyProxy(proxy, trust, this.#routed.lookup), proxy, to));
    if (tunnel && !to.isTls) return tunnel;
    const where = { host, port, lookup: pools.lookup };
    const tls = { socket: tunnel, servername: isIP(host) ? undefined : host, ALPNProtocols };
    const socket = to.isTls ? connectTls({ ...where, ...tls, secureContext: trust() }) : connect(where);
    const timer = setTimeout(() => socket.destroy(new Error("it did not answer in time")), HANDSHAKE_MS);
    await once(socket, to.isTls ? "secureConnect" : "connect").finally(() => clearTimeout(timer));
    return socket;
  }
}
