import { createSecureContext, type SecureContext } from "node:tls";
import { ExpiringCache } from "../../lib/expiring-cache.ts";
import { type Leaf, PROXY_PATHS } from "../../protocol/proxy/link.ts";
import type { ApiLink } from "./link.ts";

const CACHED_HOSTS = 128;
const CACHE_MS = 7 * 86_400_000;

/** The certificates that the proxy shows the sandbox. The API makes them. */
export class Leaves {
  readonly #link: ApiLink;
  readonly #contexts = new ExpiringCache<SecureContext>(CACHED_HOSTS, CACHE_MS);

  constructor(link: ApiLink) {
    this.#link = link;
  }

  contextFor(host: string): Promise<SecureContext> {
    return this.#contexts.get(host, async () => {
      const { leaves } = this.#link.cached ?? (await this.#link.current());
      const given = leaves.find((leaf) => leaf.host === host);
      const { cert, key } = given ?? (await this.#link.ask<Leaf>(PROXY_PATHS.certificate, { host }));
      // No client shows a certificate, and without `ca` Node would stop to read all of its roots.
      return createSecureContext({ cert, key, ca: [] });
    });
  }
}
