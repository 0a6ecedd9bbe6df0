import { isIP } from "node:net";
import type { EgressPolicy } from "../../protocol/proxy/link.ts";
import { findRoute, routedPath } from "../../protocol/proxy/routes.ts";
import { matchesHost, normaliseHost } from "../../protocol/secrets/resolved.ts";
import type { Target } from "../http/target.ts";
import { Refusal } from "../refusal.ts";
import { isPublicAddress, privateAddressRefusal } from "./addresses.ts";

/** What is dialled for a target. */
export interface Destination {
  host: string;
  port: number;
  isTls: boolean;
  /** For the Host header. */
  authority: string;
  /** The operator chose it, so it may be private, and may get secrets over plain HTTP. */
  isRouted: boolean;
  pathFor(path: string): string;
}

export function destinationOf(
  { allow, routes }: Pick<EgressPolicy, "allow" | "routes">,
  { host, port, isTls }: Target,
): Destination {
  const route = findRoute(routes, host);
  if (route) {
    const url = new URL(route.url);
    const isHttps = url.protocol === "https:";
    return {
      host: normaliseHost(url.hostname),
      port: Number(url.port) || (isHttps ? 443 : 80),
      isTls: isHttps,
      authority: url.host,
      isRouted: true,
      pathFor: (path) => routedPath(route, path),
    };
  }
  if (!matchesHost(allow, host)) {
    const message = `${host} is not an allowed host. An operator can add it to BOBBIN_EGRESS_ALLOW.`;
    throw new Refusal(403, "HOST_NOT_ALLOWED", message);
  }
  // A socket asks no resolver about an address, so that check is made here.
  if (isIP(host) && !isPublicAddress(host)) throw privateAddressRefusal(host);
  const authority = (isIP(host) === 6 ? `[${host}]` : host) + (port === (isTls ? 443 : 80) ? "" : `:${port}`);
  return { host, port, isTls, authority, isRouted: false, pathFor: (path) => path };
}
