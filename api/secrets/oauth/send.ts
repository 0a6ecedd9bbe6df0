import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { request } from "undici";
import { endpointOf, proxyFor } from "../../../lib/company-proxy.ts";
import { createDispatcher, type Network } from "../../../lib/dispatcher.ts";
import { isPublicAddress, publicLookup } from "../../../lib/public-address.ts";
import { type Environment, readSettings } from "../../../lib/settings.ts";
import { findRoute, routedPath } from "../../../protocol/proxy/routes.ts";
import { normaliseHost } from "../../../protocol/secrets/resolved.ts";
import { readNetwork, routesOf, upstreamSettings } from "../../base/upstreams/settings.ts";
import { SecretFailure } from "../failure.ts";

/** Generous, because giving up on an answer can lose a rotated refresh token. */
const TIMEOUT_MS = 30_000;
const REPLY_BYTES = 1024 * 1024;

export interface Message {
  method: string;
  headers: Record<string, string>;
  body?: string;
  /**
   * Given when an outside server named the address: the origins that the operator wrote. Any other must be routed, or
   * be HTTPS on a public address.
   */
  trusted?: string[];
}

const privateRefusal = (host: string): SecretFailure =>
  new SecretFailure(`${host} is a private or local address. An operator can open it with BOBBIN_EGRESS_ROUTES`);

/** Reaches an OAuth server as the proxy would: by the operator's routes, through their proxy, trusting their CA, following no redirect. */
export async function sendToProvider(
  env: Environment,
  endpoint: URL,
  { trusted, ...message }: Message,
): Promise<Response> {
  const settings = readSettings(upstreamSettings, env);
  const route = findRoute(routesOf(settings), endpoint.hostname);
  const url = route ? new URL(route.url).origin + routedPath(route, endpoint.pathname) + endpoint.search : endpoint;
  const network = await readNetwork(env);
  const isGuarded = trusted !== undefined && !route && !trusted.includes(endpoint.origin);
  if (isGuarded) await requirePublic(endpoint, network);
  const resolver = isGuarded ? publicLookup(privateRefusal) : undefined;
  const dispatcher = createDispatcher(network, { maxResponseSize: REPLY_BYTES }, resolver);
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const reply = await request(url, { ...message, dispatcher, signal });
    const headers = ["retry-after", "content-type", "location"].map((name): [string, string] => [
      name,
      `${reply.headers[name] ?? ""}`,
    ]);
    return new Response((await reply.body.text()) || null, { status: reply.statusCode, headers });
  } finally {
    await dispatcher.destroy();
  }
}

/** Checks what the socket's resolver never sees: a literal IP address, and a name that the company's proxy resolves. */
async function requirePublic(endpoint: URL, { company }: Network): Promise<void> {
  const host = normaliseHost(endpoint.hostname);
  if (isIP(host) && !isPublicAddress(host)) throw privateRefusal(host);
  if (endpoint.protocol !== "https:") throw new SecretFailure(`${endpoint.host} is not reached by HTTPS`);
  if (!proxyFor(company, endpointOf(endpoint))) return;
  const found = await lookup(host, { all: true }).catch(() => []);
  if (found.some(({ address }) => !isPublicAddress(address))) throw privateRefusal(host);
}
