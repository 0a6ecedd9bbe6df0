import type { OutgoingHttpHeaders } from "node:http";
import { text } from "node:stream/consumers";
import { retry } from "../../../lib/retry.ts";
import { errorMessage } from "../../../lib/text.ts";
import { READS_PATH } from "../../../protocol/runner/link-constants.ts";
import type { ClaimedReads } from "../../../protocol/runner/reads.ts";
import type { ProxyClient } from "../link/proxy-client.ts";
import { log } from "../log.ts";
import type { Layout } from "../workspace/layout.ts";
import { answer } from "./answer.ts";

/** Two, so that a slow diff does not hold up a file, and no more, so that readers do not starve a turn. */
export const AT_ONCE = 2;
/** Long enough for a replica or the proxy to restart. */
const RETRY = { firstMs: 100, maxMs: 1000, tries: 12 };

export interface InspectorOptions {
  proxyClient: ProxyClient;
  layout: Layout;
  token(): string;
  headers?: OutgoingHttpHeaders;
}

/** Claims the reads of this sandbox's workspace, and answers them. */
export class Inspector {
  readonly #options: InspectorOptions;
  #working = 0;

  constructor(options: InspectorOptions) {
    this.#options = options;
  }

  /** Works until none waits. The API calls again for any that is left. */
  wake(): void {
    if (this.#working === AT_ONCE) return;
    this.#working++;
    const work = async (): Promise<void> => {
      while (await this.serveOne(0));
    };
    work()
      .catch((error) => log(`A read of the workspace was not answered: ${errorMessage(error)}`))
      .finally(() => this.#working--);
  }

  /** Returns whether there was one. */
  async serveOne(waitSeconds: number): Promise<boolean> {
    const { reads } = await this.#post<ClaimedReads>("claim", { wait_seconds: waitSeconds });
    for (const { id, read } of reads) {
      const body = await answer(this.#options.layout, read);
      await retry(() => this.#post(`${id}/answer`, body), RETRY);
    }
    return reads.length > 0;
  }

  async #post<Reply>(path: string, body: unknown): Promise<Reply> {
    const { proxyClient, token, headers } = this.#options;
    const request = { method: "POST", path: `${READS_PATH}/${path}`, token: token(), headers };
    const response = await proxyClient.callApi({ ...request, body: JSON.stringify(body) });
    const reply = await text(response);
    if (response.statusCode !== 200) throw new Error(`The API answered ${response.statusCode}: ${reply.slice(0, 200)}`);
    return JSON.parse(reply);
  }
}
