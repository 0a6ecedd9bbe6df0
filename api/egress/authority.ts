import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { ExpiringCache } from "../../lib/expiring-cache.ts";
import { SetupError } from "../../lib/settings.ts";
import type { Leaf } from "../../protocol/proxy/link.ts";

const CACHED_LEAVES = 2000;
const LEAF_CACHE_MS = 86_400_000;

/** The install's CA. Leaves are made here, so its key and the X.509 library stay out of the proxies. */
export class Authority {
  readonly caPem: string;
  readonly #key: KeyObject;
  readonly #leaves = new ExpiringCache<Leaf>(CACHED_LEAVES, LEAF_CACHE_MS);

  /** `pem` holds the certificate and its key. */
  constructor(pem: string) {
    try {
      const certificate = new X509Certificate(pem);
      this.#key = createPrivateKey(pem);
      this.caPem = certificate.toString();
      const isUsable =
        this.#key.asymmetricKeyType === "rsa" || this.#key.asymmetricKeyDetails?.namedCurve === "prime256v1";
      if (!isUsable || !certificate.ca || !certificate.checkPrivateKey(this.#key))
        throw new Error("Not a CA and its key.");
    } catch (cause) {
      throw new SetupError("The setting BOBBIN_CA must hold a CA certificate and its RSA or P-256 key, as PEM.", {
        cause,
      });
    }
  }

  leaf(host: string): Promise<Leaf> {
    return this.#leaves.get(host, async () =>
      (await import("./certificates.ts")).makeLeaf(this.caPem, this.#key, host),
    );
  }
}
