import { setMaxListeners } from "node:events";
import type { IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import type {
  CoreV1Event,
  V1ListMeta,
  V1ObjectMeta,
  V1PersistentVolumeClaim,
  V1Pod,
  V1Secret,
  V1Status,
} from "@kubernetes/client-node";
import { Backoff } from "../../../lib/retry.ts";
import { jsonObject } from "../../../protocol/api/fields.ts";
import type { Call, Connection } from "./connection.ts";
import type { VolumeSnapshot } from "./parking.ts";
import type { NetworkPolicy } from "./policies.ts";

interface Objects {
  pods: V1Pod;
  secrets: V1Secret;
  persistentvolumeclaims: V1PersistentVolumeClaim;
  networkpolicies: NetworkPolicy;
  volumesnapshots: VolumeSnapshot;
  events: CoreV1Event;
}
type Resource = keyof Objects;
type Query = Record<string, string>;

/** An object as the cluster gives it back. */
export type Stored<Object> = Object & { metadata: V1ObjectMeta & { name: string; uid: string } };
export type Pod = Stored<V1Pod>;
export type PodEvent =
  { type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK"; object: Pod } | { type: "ERROR"; object: V1Status };

const GROUPS: Partial<Record<Resource, string>> = {
  networkpolicies: "/apis/networking.k8s.io/v1",
  volumesnapshots: "/apis/snapshot.storage.k8s.io/v1",
};
const TRIES = 6;
const LONGEST_RETRY_AFTER_SECONDS = 30;
const PAGE_SIZE = 500;
const CALL_SILENCE_MS = 30_000;
/** The server sends a bookmark about once a minute, so a watch that is quiet for longer has probably died. */
const WATCH_SILENCE_MS = 90_000;
const WATCH_SECONDS = 1800;

/** A refusal by the API server, in its own words. */
export class ClusterError extends Error {
  override readonly name = "ClusterError";
  readonly code: number;
  readonly reason: string | undefined;
  /** How long the server asks to be left alone. */
  readonly retryAfterMs: number;

  constructor(code: number, { message, reason }: V1Status, retryAfter?: string) {
    super(message ?? `Kubernetes answered with status ${code}`);
    this.code = code;
    this.reason = reason;
    this.retryAfterMs = 1000 * Math.min(Number(retryAfter) || 0, LONGEST_RETRY_AFTER_SECONDS);
  }

  /** A Conflict on a create is two writers charging one quota at once. */
  get mayPass(): boolean {
    return this.code === 429 || this.code >= 500 || this.reason === "Conflict";
  }
}

/** The few calls that the backend makes in its namespace. Each is tried again after a failure that may pass. */
export class Cluster {
  readonly #connection: Connection;
  readonly #namespace: string;
  readonly #closing = new AbortController();

  constructor(connection: Connection, namespace: string) {
    this.#connection = connection;
    this.#namespace = namespace;
    setMaxListeners(0, this.#closing.signal);
  }

  get closed(): AbortSignal {
    return this.#closing.signal;
  }

  /** Gives nothing if the name is taken, as it is after a try whose answer was lost. */
  create<R extends Resource>(resource: R, body: Objects[R], query?: Query): Promise<Stored<Objects[R]> | undefined> {
    const path = this.#path(resource, "", { fieldValidation: "Strict", ...query });
    return this.#call<Stored<Objects[R]>>({ method: "POST", path, body }).catch(unless("AlreadyExists"));
  }

  get<R extends Resource>(resource: R, name: string): Promise<Stored<Objects[R]> | undefined> {
    return this.#call<Stored<Objects[R]>>({ method: "GET", path: this.#path(resource, name) }).catch(
      unless("NotFound"),
    );
  }

  /** Asks for its removal, and says whether it was still there. */
  async delete(resource: Resource, name: string): Promise<boolean> {
    const path = this.#path(resource, name, { propagationPolicy: "Background" });
    return (await this.#call({ method: "DELETE", path }).catch(unless("NotFound"))) !== undefined;
  }

  async eventsOf(name: string): Promise<CoreV1Event[]> {
    const path = this.#path("events", "", { fieldSelector: `involvedObject.name=${name}` });
    return (await this.#call<{ items: CoreV1Event[] }>({ method: "GET", path })).items;
  }

  async listPods(labelSelector: string): Promise<{ pods: Pod[]; version: string }> {
    const pods: Pod[] = [];
    for (let next: Query = {}; ; ) {
      const path = this.#path("pods", "", { labelSelector, limit: String(PAGE_SIZE), ...next });
      const { items, metadata } = await this.#call<{ items: Pod[]; metadata: V1ListMeta & { continue?: string } }>({
        method: "GET",
        path,
      });
      pods.push(...items);
      if (!metadata.continue) return { pods, version: metadata.resourceVersion ?? "" };
      next = { continue: metadata.continue };
    }
  }

  /** Resolves once the watch is open, with every change after `resourceVersion`. */
  async watchPods(labelSelector: string, resourceVersion: string): Promise<AsyncIterable<PodEvent>> {
    const query = { watch: "true", allowWatchBookmarks: "true", timeoutSeconds: String(WATCH_SECONDS) };
    const path = this.#path("pods", "", { ...query, labelSelector, resourceVersion });
    return events(await this.#open({ method: "GET", path }, WATCH_SILENCE_MS));
  }

  close(): void {
    this.#closing.abort(new Error("Bobbin was stopping."));
    this.#connection.close();
  }

  #path(resource: Resource, name: string, query: Query = {}): string {
    const group = GROUPS[resource] ?? "/api/v1";
    const parts = ["namespaces", this.#namespace, resource, ...(name ? [name] : [])].map(encodeURIComponent);
    return `${group}/${parts.join("/")}?${new URLSearchParams(query)}`;
  }

  async #call<Result>(call: Pick<Call, "method" | "path" | "body">): Promise<Result> {
    const backoff = new Backoff({ firstMs: 100, maxMs: 2000, signal: this.closed });
    for (let tries = 1; ; tries++) {
      this.closed.throwIfAborted();
      try {
        return JSON.parse(await text(await this.#open(call, CALL_SILENCE_MS))) as Result;
      } catch (error) {
        if (tries === TRIES || (error instanceof ClusterError && !error.mayPass)) throw error;
        await backoff.wait(error instanceof ClusterError ? error.retryAfterMs : 0);
      }
    }
  }

  async #open(call: Pick<Call, "method" | "path" | "body">, silenceMs: number): Promise<IncomingMessage> {
    const response = await this.#connection.send({ ...call, silenceMs, signal: this.closed });
    const code = response.statusCode ?? 0;
    if (code < 300) return response;
    throw new ClusterError(code, statusIn(await text(response)), response.headers["retry-after"]);
  }
}

async function* events(response: IncomingMessage): AsyncIterable<PodEvent> {
  let rest = "";
  for await (const chunk of response.setEncoding("utf8")) {
    const lines = `${rest}${chunk}`.split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) yield JSON.parse(line) as PodEvent;
  }
}

/** A load balancer in front of the API server may answer with anything. */
function statusIn(body: string): V1Status {
  try {
    return jsonObject.parse(JSON.parse(body));
  } catch {
    return {};
  }
}

function unless(reason: string): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof ClusterError && error.reason === reason)) throw error;
  };
}
