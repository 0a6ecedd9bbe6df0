import type { LookupFunction } from "node:net";
import { rootCertificates } from "node:tls";
import { Agent, type Dispatcher, Pool, ProxyAgent, setGlobalDispatcher } from "undici";
import { type CompanyProxy, endpointOf, loginOf, proxyFor } from "./company-proxy.ts";

// For those that load it late. Bundled, a dynamic import of a CommonJS package such as undici has no named exports.
export { fetch } from "undici";

export interface Network {
  company: CompanyProxy | null;
  /** PEM certificates to trust besides the usual roots. */
  extraCa: string | null;
}

/** For `fetch` and WebSockets. Plain HTTP is not tunnelled, since proxies commonly allow CONNECT only to port 443. */
export function createDispatcher(
  { company, extraCa }: Network,
  options: Pool.Options = {},
  lookup?: LookupFunction,
): Dispatcher {
  const tls = extraCa ? { ca: [...rootCertificates, extraCa] } : {};
  return new Agent({
    factory(origin): Dispatcher {
      const proxy = proxyFor(company, endpointOf(new URL(origin)));
      if (!proxy) return new Pool(origin, { ...options, connect: { ...tls, ...(lookup && { lookup }) } });
      const through = { uri: proxy.origin, token: loginOf(proxy), proxyTunnel: false };
      return new ProxyAgent({ ...options, ...through, requestTls: tls, proxyTls: tls });
    },
  });
}

/** What `fetch` has been given in place of its default, for a client that would not use it unasked. */
export let fetchDispatcher: Dispatcher | undefined;

export function useForFetch(network: Network): void {
  fetchDispatcher = createDispatcher(network);
  setGlobalDispatcher(fetchDispatcher);
}
