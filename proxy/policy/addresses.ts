import type { LookupFunction } from "node:net";
import { publicLookup } from "../../lib/public-address.ts";
import { Refusal } from "../refusal.ts";

export { isPublicAddress } from "../../lib/public-address.ts";

export function privateAddressRefusal(host: string): Refusal {
  const message = `${host} is a private or local address. An operator can open it with BOBBIN_EGRESS_ROUTES.`;
  return new Refusal(403, "PRIVATE_ADDRESS", message);
}

export function publicOnly(resolve?: LookupFunction): LookupFunction {
  return publicLookup(privateAddressRefusal, resolve);
}
