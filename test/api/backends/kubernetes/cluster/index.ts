import { existsSync, mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { removeTree } from "../../../../../api/backends/host/files.ts";
import { ApiServer } from "./api-server.ts";
import { PodWorker } from "./kubelet.ts";
import { controlStorage } from "./storage.ts";
import { Store } from "./store.ts";
import { openService } from "./switch.ts";

/** A stand-in cluster with the chart's `objects` in it. Its pods are real processes; Deployments are not run. */
export async function startCluster(objects, images) {
  const cluster = new Cluster(objects, images);
  writeFileSync(cluster.kubeconfig, JSON.stringify(await cluster.api.listen()), { mode: 0o600 });
  return cluster;
}

class Cluster {
  folder = mkdtempSync(join(tmpdir(), "bobbin-k8s-"));
  kubeconfig = join(this.folder, "kubeconfig");
  store = new Store();
  api = new ApiServer(this);
  /** The most objects of each resource, as in `{ pods: 2 }`. */
  quota = {};
  hasRoom = true;
  storageClasses = ["standard", "fast"];
  defaultClass = "standard";
  hasSnapshotClass = true;
  isAutopilot = false;
  enforcesPolicies = true;
  runtimeClasses = ["gvisor"];
  /** Their ports. */
  services = new Set();
  #openServices = [];
  #workers = new Map();

  /** `images` gives each image's programs, as a folder laid out like dist/. */
  constructor(objects, images) {
    this.images = images;
    for (const object of objects) this.store.add(object);
    this.account = this.store.all("ServiceAccount")[0].metadata;
    this.store.on("change", ({ type }, object) => {
      if (type === "ADDED") controlStorage(this, object);
      if (object.kind !== "Pod") return;
      if (type === "ADDED") this.#workers.set(object, new PodWorker(this, object));
      else if (object.metadata.deletionTimestamp)
        this.#workers
          .get(object)
          .stop()
          .then(() => this.store.erase(object));
    });
  }

  async openService() {
    this.#openServices.push(await openService(this));
    return this.#openServices.at(-1);
  }

  /** A runtime's "sandbox" or "proxy". */
  pod(runtimeId, part = "sandbox") {
    return this.store.all("Pod").find(({ metadata }) => metadata.name.endsWith(`${runtimeId}-${part}`));
  }

  /** The kinds of all that was made for a runtime and is still there. */
  leftOf(runtimeId) {
    return this.store.objects
      .filter(({ metadata }) => metadata.labels?.["bobbin/runtime"] === runtimeId)
      .map(({ kind }) => kind);
  }

  /** Whether the pod's claim holds that path. */
  hasFile({ metadata, spec }, path) {
    const { claimName } = spec.volumes.find((volume) => volume.persistentVolumeClaim).persistentVolumeClaim;
    const claim = this.store.find("PersistentVolumeClaim", metadata.namespace, claimName);
    return existsSync(join(this.folder, claim.metadata.uid, path));
  }

  /** As `kubectl drain` does: the pod is marked, stopped and removed. */
  drain(pod) {
    const mark = {
      type: "DisruptionTarget",
      status: "True",
      reason: "EvictionByEvictionAPI",
      message: "Eviction API: evicting",
    };
    this.store.setStatus(pod, { conditions: [mark] });
    this.store.delete(pod);
  }

  /** As a node under pressure does: the pod fails and stays. */
  evict(pod, message) {
    this.store.setStatus(pod, { phase: "Failed", reason: "Evicted", message });
    return this.#workers.get(pod).stop();
  }

  runOutOfMemory(pod) {
    return this.#workers.get(pod).stop("OOMKilled");
  }

  async close() {
    await this.api.close();
    await Promise.all([...this.#workers.values()].map((worker) => worker.stop()));
    for (const service of this.#openServices) service.close();
    await removeTree(this.folder);
  }
}
