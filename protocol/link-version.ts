// Sandboxes outlive an upgrade, so the API serves proxies and tool hosts that are older than itself.
import type { IncomingHttpHeaders } from "node:http";
import { ApiError } from "../lib/errors.ts";

/** A proxy and a tool host send it with each request. The first release sent none, which counts as version 1. */
export const LINK_VERSION_HEADER = "x-bobbin-link-version";

export interface LinkVersions {
  /** What this code's own programs speak. */
  current: number;
  /** It may pass the last release's `current` only once that release's sandboxes need no longer be served. */
  oldest: number;
}

/** The version of a request's sender. Throws if the API does not speak it. */
export function linkVersionOf(headers: IncomingHttpHeaders, { oldest, current }: LinkVersions): number {
  const given = String(headers[LINK_VERSION_HEADER] ?? 1);
  const version = /^\d+$/.test(given) ? Number(given) : Number.NaN;
  if (version >= oldest && version <= current) return version;
  const message = `This API speaks link versions ${oldest} to ${current}, not "${given.slice(0, 16)}".`;
  throw new ApiError(409, "UNSUPPORTED_LINK_VERSION", message);
}
