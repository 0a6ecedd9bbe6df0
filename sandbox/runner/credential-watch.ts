import type { CredentialCheck } from "../../protocol/runner/credentials.ts";
import { RUNNER_EXIT } from "../../protocol/runner/link-constants.ts";
import type { ProxyClient } from "./link/proxy-client.ts";
import { log } from "./log.ts";
import type { Timings } from "./timings.ts";

export interface CredentialWatchOptions {
  proxyClient: ProxyClient;
  sandboxId: string;
  timings: Timings;
  credential(): string;
  exit(code: number, reason: string): void;
}

/** Tells the API whether the harness has its credentials: on each change, and again and again while it has not. */
export class CredentialWatch {
  readonly #options: CredentialWatchOptions;
  #check: CredentialCheck | undefined;
  #sending = Promise.resolve();
  #poll: NodeJS.Timeout | undefined;
  #deadline: NodeJS.Timeout | undefined;

  constructor(options: CredentialWatchOptions) {
    this.#options = options;
  }

  update(check: CredentialCheck, maxWaitSeconds: number): void {
    if (check.ready === this.#check?.ready) return;
    this.close();
    this.#check = check;
    this.#queue(check, this.#options.timings.firstCredentialPollMs);
    if (check.ready) return;
    log(`Waiting for credentials. ${check.hint}`);
    if (maxWaitSeconds === 0) return;
    const reason = `No credentials came within ${maxWaitSeconds} seconds. ${check.hint}`;
    const waitMs = Math.min(maxWaitSeconds * 1000, 2 ** 31 - 1);
    this.#deadline = setTimeout(() => this.#options.exit(RUNNER_EXIT.credentialsMissing, reason), waitMs);
  }

  close(): void {
    this.#check = undefined;
    clearTimeout(this.#poll);
    clearTimeout(this.#deadline);
  }

  /** One request at a time, so that an old status never lands after a new one. */
  #queue(check: CredentialCheck, nextMs: number): void {
    this.#sending = this.#sending.then(async () => {
      if (check !== this.#check) return;
      const stored = await this.#put(check).catch(() => false);
      if (check !== this.#check || (stored && check.ready)) return;
      const afterNextMs = Math.min(nextMs * 2, this.#options.timings.maxCredentialPollMs);
      this.#poll = setTimeout(() => this.#queue(check, afterNextMs), nextMs);
    });
  }

  async #put({ ready, missing }: CredentialCheck): Promise<boolean> {
    const { proxyClient, sandboxId, credential } = this.#options;
    const response = await proxyClient.callApi({
      method: "PUT",
      path: `/api/agents/${encodeURIComponent(sandboxId)}/credential-status`,
      token: credential(),
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ ready, missing }),
    });
    return (response.resume().statusCode ?? 500) < 300;
  }
}
