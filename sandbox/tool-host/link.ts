import { randomUUID } from "node:crypto";
import { retry } from "../../lib/retry.ts";
import { LINK_VERSION_HEADER } from "../../protocol/link-version.ts";
import { INSTANCE_HEADER } from "../../protocol/runner/link-constants.ts";
import {
  type Enrolment,
  type JobOutcome,
  TOOL_HOST_LINK_VERSIONS,
  TOOL_HOST_PATHS,
  type Work,
} from "../../protocol/tool-host/link.ts";
import type { ProxyClient } from "../runner/link/proxy-client.ts";
import { askApi, Refused } from "./ask-api.ts";

/** With no API for this long, nobody waits for any job, and the next call can start another host. */
const PATIENCE_MS = 300_000;

/** The host's questions to the API. Each is asked again until some replica answers. */
export class ToolHostLink {
  readonly #proxyClient: ProxyClient;
  readonly #headers = { [INSTANCE_HEADER]: randomUUID(), [LINK_VERSION_HEADER]: `${TOOL_HOST_LINK_VERSIONS.current}` };
  #token: string;

  constructor(proxyClient: ProxyClient, enrolToken: string) {
    this.#proxyClient = proxyClient;
    this.#token = enrolToken;
  }

  /** Returns the certificate that the proxy signs with. */
  async enrol(): Promise<string> {
    const { credential, caPem }: Enrolment = JSON.parse(String(await this.#ask(TOOL_HOST_PATHS.enrol, {})));
    this.#token = credential;
    return caPem;
  }

  async work(holding: string[]): Promise<Work> {
    return JSON.parse(String(await this.#ask(TOOL_HOST_PATHS.work, { holding })));
  }

  code(id: string): Promise<Buffer> {
    return this.#ask(TOOL_HOST_PATHS.code, { id });
  }

  async report(id: string, outcome: JobOutcome): Promise<void> {
    await this.#ask(TOOL_HOST_PATHS.outcome, { id, ...outcome });
  }

  #ask(path: string, body: object): Promise<Buffer> {
    const end = performance.now() + PATIENCE_MS;
    const request = { method: "POST", path, token: this.#token, headers: this.#headers };
    const when = (error: unknown): boolean => !(error instanceof Refused) && performance.now() <= end;
    return retry(() => askApi(this.#proxyClient, request, body), { firstMs: 20, maxMs: 1000, when });
  }
}
