import { lookup } from "node:dns";
import type { LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";

const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");
/** Azure serves each machine's own agent data on this otherwise public address. */
const AZURE_WIRE_SERVER = "168.63.129.16";

/** False for loopback, private, link-local, multicast and reserved addresses, and for IPv6 forms that wrap one. */
export function isPublicAddress(text: string): boolean {
  if (!ipaddr.isValid(text)) return false;
  const address = ipaddr.process(text);
  if (address.kind() === "ipv4") return address.range() === "unicast" && address.toString() !== AZURE_WIRE_SERVER;
  const bytes = address.toByteArray();
  // On an IPv6-only network, DNS gives every IPv4 host a NAT64 address.
  if (address.range() === "rfc6052") return bytes[5] === 0 && isPublicAddress(bytes.slice(12).join("."));
  return address.range() === "unicast" && address.match(GLOBAL_IPV6);
}

/** A resolver for sockets. The addresses that it checks are the ones dialled, so DNS cannot change in between. */
export function publicLookup(refusal: (host: string) => Error, resolve: LookupFunction = lookup): LookupFunction {
  return (host, options, done) => {
    resolve(host, { ...options, all: true }, (error, found) => {
      if (error) return done(error, []);
      const addresses = Array.isArray(found) ? found.filter(({ address }) => isPublicAddress(address)) : [];
      const [first] = addresses;
      if (!first) done(refusal(host), []);
      else if (options.all) done(null, addresses);
      else done(null, first.address, first.family);
    });
  };
}
