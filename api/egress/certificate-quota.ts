import type { Logger } from "pino";
import { ApiError } from "../../lib/errors.ts";
import { ExpiringCache } from "../../lib/expiring-cache.ts";

/** New HTTPS hosts a minute for one sandbox. @limit Proxy */
export const CERTIFICATES_PER_MINUTE = 600;
const COUNTED_SANDBOXES = 10_000;

/** Making a certificate takes the API's own CPU, and a sandbox can name any number of hosts. Each replica counts apart. */
export class CertificateQuota {
  readonly #log: Logger;
  readonly #minutes = new ExpiringCache<{ asked: number }>(COUNTED_SANDBOXES, 60_000);

  constructor(log: Logger) {
    this.#log = log;
  }

  async take(sandboxId: string): Promise<void> {
    const minute = await this.#minutes.get(sandboxId, async () => ({ asked: 0 }));
    if (++minute.asked <= CERTIFICATES_PER_MINUTE) return;
    const message = `A sandbox has asked for the limit of ${CERTIFICATES_PER_MINUTE} certificates in a minute.`;
    // Without a certificate the proxy can only hang up, so the log is the one place that gives the cause.
    if (minute.asked === CERTIFICATES_PER_MINUTE + 1) this.#log.warn({ runtime_id: sandboxId }, message);
    throw new ApiError(429, "TOO_MANY_CERTIFICATES", message);
  }
}
