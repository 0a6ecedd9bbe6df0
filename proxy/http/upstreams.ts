import { once } from "node:events";
import { Agent } from "node:http";
import type { ClientHttp2Session } from "node:http2";
import { Agent as TlsAgent } from "node:https";
import { isIP, type LookupFunction } from "node:net";
import { connect, createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import { ExpiringCache } from "../../lib/expiring-cache.ts";
import { publicOnly } from "../policy/addresses.ts";
import type { Destination } from "../policy/destination.ts";
import type { Exchange } from "./exchange.ts";
import type { Outgoing, Reply } from "./outgoing.ts";
import { sendHttp1 } from "./send-http1.ts";

const POOL = { keepAlive: true, noDelay: true, timeout: 30_000, maxFreeSockets: 16 };
const HANDSHAKE_MS = 30_000;

interface Pools {
  lookup: LookupFunction | undefined;
  plain: Agent;
  secure: TlsAgent;
  /** Null for an origin that speaks only HTTP/1.1. */
  sessions: ExpiringCache<ClientHttp2Session | null>;
}

/** Connections to the outside. Routed ones may be private, so they are never pooled with the others. */
export class Upstreams {
  readonly #routed: Pools;
  readonly #public: Pools;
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
    extraCa: string | null,
    outgoing: Outgoing,
    { isHttp2, signal }: Exchange,
  ): Promise<Reply> {
    const pools = to.isRouted ? this.#routed : this.#public;
    const { host, port } = to;
    if (!to.isTls) return sendHttp1({ agent: pools.plain, host, port }, outgoing, signal);
    const secureContext = this.trust(extraCa);
    const session = isHttp2 && (await this.#session(pools, to, secureContext));
    if (session) return (await import("./send-http2.ts")).sendHttp2(session, outgoing, signal);
    const where = { agent: pools.secure, protocol: "https:", host, port, secureContext };
    return sendHttp1(where, outgoing, signal);
  }

  close(): void {
    for (const { plain, secure } of [this.#routed, this.#public]) for (const agent of [plain, secure]) agent.destroy();
  }

  async #session(pools: Pools, to: Destination, secureContext: SecureContext): Promise<ClientHttp2Session | null> {
    const open = async (): Promise<ClientHttp2Session | null> => {
      const { openSession } = await import("./send-http2.ts");
      const { host, port } = to;
      const servername = isIP(host) ? undefined : host;
      const ALPNProtocols = ["h2", "http/1.1"];
      const socket = connect({ host, port, servername, secureContext, lookup: pools.lookup, ALPNProtocols });
      const timer = setTimeout(() => socket.destroy(new Error("it did not answer in time")), HANDSHAKE_MS);
      await once(socket, "secureConnect").finally(() => clearTimeout(timer));
      if (socket.alpnProtocol === "h2") return openSession(socket, to.authority);
      socket.destroy();
      return null;
    };
    const session = await pools.sessions.get(to.authority, open);
    return session?.closed || session?.destroyed ? pools.sessions.set(to.authority, open()) : session;
  }
}
