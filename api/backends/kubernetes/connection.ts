import type { IncomingMessage } from "node:http";
import { Agent, type RequestOptions, request } from "node:https";
import { KubeConfig } from "@kubernetes/client-node";
import { type Environment, SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";

export interface Call {
  method: "GET" | "POST" | "DELETE";
  path: string;
  body?: object;
  /** The call fails once nothing has arrived for this long. */
  silenceMs: number;
  signal: AbortSignal;
}

/**
 * The way to the cluster's API server. The client library supplies only the address and the credentials: its typed
 * calls drop a NetworkPolicy's `from`, which would admit every source.
 */
export class Connection {
  readonly #config = new KubeConfig();
  readonly #server: string;
  /** The library makes an agent for each call, which would cost a handshake each time. */
  readonly #agent: Agent | undefined;

  /** A kubeconfig is used only when it is named, so that a developer's current cluster never gets sandboxes. */
  constructor(kubeconfig: string | undefined, env: Environment) {
    if (!kubeconfig && !env.KUBERNETES_SERVICE_HOST) {
      throw new SetupError("Bobbin is not in a pod, so the setting BOBBIN_KUBERNETES_CONFIG must name a kubeconfig.");
    }
    try {
      if (kubeconfig) this.#config.loadFromFile(kubeconfig);
      else this.#config.loadFromCluster();
      const cluster = this.#config.getCurrentCluster();
      if (!cluster?.server.startsWith("https://")) throw new Error("its current context has no https server");
      this.#server = cluster.server.replace(/\/$/, "");
      this.#agent = cluster.proxyUrl ? undefined : new Agent({ keepAlive: true, timeout: 30_000 });
    } catch (cause) {
      // A YAML error goes on to quote the file, which holds credentials.
      const [why] = errorMessage(cause).split("\n");
      throw new SetupError(`Cannot use ${kubeconfig ?? "the pod's service account"} to reach Kubernetes: ${why}.`);
    }
  }

  /** Resolves with the response, whatever its status. */
  async send({ method, path, body, silenceMs, signal }: Call): Promise<IncomingMessage> {
    const options: RequestOptions = {
      method,
      signal,
      headers: { accept: "application/json", "content-type": "application/json", "user-agent": "bobbin" },
    };
    await this.#config.applyToHTTPSOptions(options);
    return new Promise((resolve, reject) => {
      request(
        `${this.#server}${path}`,
        { ...options, agent: this.#agent ?? options.agent, timeout: silenceMs },
        resolve,
      )
        .on("timeout", function (this: ReturnType<typeof request>) {
          this.destroy(new Error(`Kubernetes said nothing for ${silenceMs / 1000} s`));
        })
        .on("error", reject)
        .end(body && JSON.stringify(body));
    });
  }

  close(): void {
    this.#agent?.destroy();
  }
}
