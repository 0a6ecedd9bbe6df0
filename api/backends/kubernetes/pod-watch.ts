import { EventEmitter } from "node:events";
import type { Logger } from "pino";
import { Backoff } from "../../../lib/retry.ts";
import { errorMessage } from "../../../lib/text.ts";
import { Wakeup } from "../../../lib/timing.ts";
import { type Cluster, ClusterError, type Pod } from "./cluster.ts";

const TOO_MANY_REQUESTS = 429;

/** A copy of one install's pods, kept up by a watch. It may lag, so a pod's absence here proves nothing. */
export class PodWatch {
  readonly #cluster: Cluster;
  readonly #selector: string;
  readonly #onChange: (pod: Pod) => void;
  readonly #pods = new Map<string, Pod>();
  /** An event for each pod's name. */
  readonly #changes = new EventEmitter().setMaxListeners(0);
  #version: string | undefined;
  #isOpen = false;

  /** `onChange` also gets the last state of a pod that has gone. */
  constructor(cluster: Cluster, selector: string, onChange: (pod: Pod) => void) {
    this.#cluster = cluster;
    this.#selector = selector;
    this.#onChange = onChange;
  }

  /** Nothing while the watch is down. */
  all(): Pod[] | undefined {
    return this.#isOpen ? [...this.#pods.values()] : undefined;
  }

  get(name: string): Pod | undefined {
    return this.#isOpen ? this.#pods.get(name) : undefined;
  }

  /** Calls `look` now, at each change of that pod, and at least every `everyMs`, until it gives something. */
  async until<Result>(name: string, everyMs: number, look: () => Promise<Result | undefined>): Promise<Result> {
    const wakeup = new Wakeup();
    this.#changes.on(name, wakeup.wake);
    try {
      for (; ; await wakeup.wait(everyMs, this.#cluster.closed)) {
        this.#cluster.closed.throwIfAborted();
        const result = await look();
        if (result !== undefined) return result;
      }
    } finally {
      this.#changes.off(name, wakeup.wake);
    }
  }

  /**
   * Runs until the cluster is closed. A watch that drops resumes where it was. One that is refused starts anew, since
   * its version may have expired (410) or be ahead of a restored cluster's (504).
   */
  async run(log: Logger): Promise<void> {
    const { closed } = this.#cluster;
    const backoff = new Backoff({ firstMs: 100, maxMs: 10_000, signal: closed });
    let failures = 0;
    while (!closed.aborted) {
      try {
        await this.#follow(this.#version ?? (await this.#readAll()));
        failures = 0;
      } catch (error) {
        if (error instanceof ClusterError && error.code !== TOO_MANY_REQUESTS) this.#version = undefined;
        failures = this.#isOpen && !(error instanceof ClusterError) ? 0 : failures + 1;
        if (failures > 1 && !closed.aborted) log.warn(`The watch of sandbox pods is down: ${errorMessage(error)}`);
      }
      this.#isOpen = false;
      if (failures === 0) backoff.reset();
      await backoff.wait();
    }
  }

  async #readAll(): Promise<string> {
    const { pods, version } = await this.#cluster.listPods(this.#selector);
    const present = new Set(pods.map(({ metadata }) => metadata.uid));
    for (const pod of this.#pods.values()) if (!present.has(pod.metadata.uid)) this.#record(pod, "gone");
    for (const pod of pods) this.#record(pod, "there");
    this.#version = version;
    return version;
  }

  async #follow(version: string): Promise<void> {
    const events = await this.#cluster.watchPods(this.#selector, version);
    this.#isOpen = true;
    for await (const { type, object } of events) {
      if (type === "ERROR") throw new ClusterError(object.code ?? 500, object);
      this.#version = object.metadata.resourceVersion;
      if (type !== "BOOKMARK") this.#record(object, type === "DELETED" ? "gone" : "there");
    }
  }

  /** Most of a pod is its spec and the record of who wrote which field, and neither is needed. */
  #record({ metadata: { managedFields, ...metadata }, status }: Pod, presence: "there" | "gone"): void {
    if (presence === "gone") {
      this.#pods.delete(metadata.name);
      metadata.deletionTimestamp ??= new Date();
    } else this.#pods.set(metadata.name, { metadata, status });
    this.#onChange({ metadata, status });
    this.#changes.emit(metadata.name);
  }
}
