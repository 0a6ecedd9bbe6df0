import type { Logger } from "pino";
import { HARNESSES } from "../../../protocol/runner/harnesses.ts";
import { payloadHash } from "../../base/db/ids.ts";
import type { VolumeParking } from "../backend.ts";
import { PermanentStartError, type SandboxBackend, type SandboxInfo, type SandboxSpec } from "../backend.ts";
import type { Cluster, Pod } from "./cluster.ts";
import { planLaunch, refuseUnmadeCopy, runLaunch, startError } from "./launch.ts";
import { LABEL, objectName, type Part } from "./names.ts";
import { deleteSnapshot, freeClaim, snapshotClaim } from "./parking.ts";
import { type Ending, endingOf, type Pair } from "./pod-status.ts";
import { PodWatch } from "./pod-watch.ts";
import type { KubernetesSettings } from "./settings.ts";

const REMOVAL_SECONDS = 120;
const REMOVAL_LOOK_MS = 5000;
const REMEMBERED_ENDINGS = 10_000;

export interface KubernetesParts {
  cluster: Cluster;
  settings: KubernetesSettings;
  installId: string;
  /** Of the programs that an image built with this API holds. */
  programsDigest: string;
  log: Logger;
}

/** A pod for each sandbox, and another for its proxy. Any replica can see and stop what another has started. */
export class KubernetesBackend implements SandboxBackend {
  readonly host: string;
  readonly fingerprint: string;
  readonly parking: VolumeParking | undefined;
  readonly #parts: KubernetesParts;
  readonly #selector: string;
  readonly #watch: PodWatch;
  readonly #watching: Promise<void>;
  readonly #exitListeners: (() => void)[] = [];
  /** By sandbox id. An evicted pod takes its status with it, often before anyone asks why it went. */
  readonly #endings = new Map<string, Ending & { launch: string | undefined }>();

  constructor(parts: KubernetesParts) {
    const { cluster, settings, installId, programsDigest, log } = parts;
    this.#parts = parts;
    this.host = `kubernetes:${settings.BOBBIN_KUBERNETES_NAMESPACE}`;
    this.fingerprint = payloadHash([programsDigest, HARNESSES, settings]);
    const { BOBBIN_KUBERNETES_PARK_HOURS: hours, BOBBIN_KUBERNETES_SNAPSHOT_CLASS: snapshotClass } = settings;
    const parking: VolumeParking = {
      afterSeconds: 3600 * hours,
      copy: (id, version) => snapshotClaim(cluster, objectName(installId, id), version, snapshotClass),
      free: (id, version) => freeClaim(cluster, objectName(installId, id), version),
    };
    this.parking = hours > 0 ? parking : undefined;
    this.#selector = `${LABEL.install}=${installId}`;
    this.#watch = new PodWatch(cluster, this.#selector, (pod) => this.#notice(pod));
    this.#watching = this.#watch.run(log);
  }

  async start(spec: SandboxSpec): Promise<void> {
    const { cluster, log } = this.#parts;
    try {
      // An earlier try may have been cut short.
      await this.stop(spec.id);
      await runLaunch(cluster, this.#watch, await planLaunch(cluster, { ...this.#parts, spec }));
    } catch (error) {
      await this.stop(spec.id).catch((err) => log.debug({ err }, "A failed start is left for the reconciler"));
      if (error instanceof PermanentStartError && spec.volumeId)
        await refuseUnmadeCopy(cluster, objectName(this.#parts.installId, spec.volumeId));
      throw startError(error);
    }
  }

  /** The sandbox first, so that its last reports get out. The cluster then collects the Secret and the policies. */
  async stop(id: string): Promise<void> {
    await this.#removePod(this.#podName(id, "sandbox"));
    await this.#removePod(this.#podName(id, "proxy"));
    this.#endings.delete(id);
  }

  /**
   * The watch answers if it shows all of `expected` running. Otherwise the cluster is asked, since the watch may not
   * yet have heard of a sandbox that another replica started, and the caller would take that one for lost.
   */
  async list(expected?: string[]): Promise<SandboxInfo[]> {
    const watched = this.#watch.all();
    if (watched && expected) {
      const sandboxes = this.#describe(watched);
      if (expected.every((id) => sandboxes.get(id)?.running)) return [...sandboxes.values()];
    }
    const sandboxes = this.#describe((await this.#parts.cluster.listPods(this.#selector)).pods);
    for (const id of expected ?? []) {
      if (!sandboxes.has(id) && this.#endings.has(id)) sandboxes.set(id, this.#info(id, {}));
    }
    return [...sandboxes.values()];
  }

  async removeVolume(volumeId: string): Promise<void> {
    await this.#parts.cluster.delete("persistentvolumeclaims", objectName(this.#parts.installId, volumeId));
    await deleteSnapshot(this.#parts.cluster, objectName(this.#parts.installId, volumeId));
  }

  onExit(listener: () => void): void {
    this.#exitListeners.push(listener);
  }

  async close(): Promise<void> {
    this.#parts.cluster.close();
    await this.#watching;
  }

  #podName(id: string, part: Part): string {
    return objectName(this.#parts.installId, id, part);
  }

  /**
   * Pods are never deleted by force: on a node that is only unreachable, the agent may still be writing to its volume.
   */
  async #removePod(name: string): Promise<void> {
    const deadline = performance.now() + 1000 * REMOVAL_SECONDS;
    await this.#watch.until(name, REMOVAL_LOOK_MS, async () => {
      if (!(await this.#parts.cluster.delete("pods", name))) return "gone";
      if (performance.now() < deadline) return undefined;
      throw new Error(`The pod ${name} is still there ${REMOVAL_SECONDS} s after it was deleted. Is its node down?`);
    });
  }

  #describe(pods: Pod[]): Map<string, SandboxInfo> {
    const pairs = new Map<string, Pair>();
    for (const pod of pods) {
      const { id, part } = identify(pod);
      if (id && part) pairs.set(id, { ...pairs.get(id), [part]: pod });
    }
    return new Map([...pairs].map(([id, pair]) => [id, this.#info(id, pair)]));
  }

  #info(id: string, pair: Pair): SandboxInfo {
    const shown = endingOf(pair);
    if (!shown && pair.sandbox && pair.proxy) return { id, running: true };
    const { reason, exitCode } = this.#endings.get(id) ?? shown ?? { reason: "One of its pods is gone." };
    return { id, running: false, reason, exitCode };
  }

  /** Keeps the first cause of each launch's end, since all that follows is tidying up. */
  #notice(pod: Pod): void {
    const { id, part, launch } = identify(pod);
    if (!id || !part || this.#endings.get(id)?.launch === launch) return;
    this.#endings.delete(id);
    const otherPart = part === "proxy" ? "sandbox" : "proxy";
    const other = this.#watch.get(pod.metadata.name.replace(/[a-z]+$/, otherPart));
    const ending = endingOf({ [otherPart]: other, [part]: pod });
    if (!ending) return;
    const [oldest] = this.#endings.keys();
    if (oldest && this.#endings.size >= REMEMBERED_ENDINGS) this.#endings.delete(oldest);
    this.#endings.set(id, { ...ending, launch });
    for (const listener of this.#exitListeners) listener();
  }
}

function identify({ metadata: { labels = {} } }: Pod): Record<"id" | "part" | "launch", string | undefined> {
  return { id: labels[LABEL.sandbox], part: labels[LABEL.part], launch: labels[LABEL.launch] };
}
