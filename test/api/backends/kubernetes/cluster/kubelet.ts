import { execFileSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { chownSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { OWN_ETC } from "../../../../../api/backends/local/system-view.ts";
import { pause } from "../../../../../lib/timing.ts";
import { environmentOf, HOST_ACCOUNT, runContainer } from "./container.ts";
import { openSwitch } from "./switch.ts";

const SYNC_MS = 20;

/** Takes one pod from pending to gone, and reports as a scheduler and a kubelet would. */
export class PodWorker {
  #cluster;
  #pod;
  #folder;
  #stopping = new AbortController();
  #container;
  #switch;
  #killReason;

  constructor(cluster, pod) {
    this.#cluster = cluster;
    this.#pod = pod;
    this.#folder = join(cluster.folder, pod.metadata.uid);
    this.done = this.#run().finally(() => this.#switch?.close());
  }

  /** `reason` becomes that of the container's state, as in OOMKilled. */
  stop(reason) {
    this.#killReason = reason;
    this.#stopping.abort();
    this.#container?.kill();
    return this.done;
  }

  async #run() {
    const { initContainers = [], containers, restartPolicy } = this.#pod.spec;
    const [main] = containers;
    const unschedulable = (message) => ({
      conditions: [{ type: "PodScheduled", status: "False", reason: "Unschedulable", message }],
    });
    await pause(SYNC_MS);
    if (!(await this.#waitOut(() => this.#whyUnschedulable(), unschedulable))) return;
    // All of 127.0.0.0/8 is loopback, so each pod can have an address of its own.
    this.#report({ conditions: [], podIP: `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}` });
    const waiting = (state) => ({ containerStatuses: [{ name: main.name, state: { waiting: state } }] });
    if (!(await this.#waitOut(() => this.#whyWaiting(main), waiting))) return;

    mkdirSync(join(this.#folder, "run"), { recursive: true });
    for (const [name, content] of Object.entries(OWN_ETC)) {
      mkdirSync(dirname(join(this.#folder, name)), { recursive: true });
      writeFileSync(join(this.#folder, name), content);
    }
    this.#switch = await openSwitch(this.#cluster, this.#pod, join(this.#folder, "run/switch.sock"));
    for (const container of initContainers) {
      if ((await this.#runContainer(container, "initContainerStatuses")) !== 0)
        return this.#report({ phase: "Failed" });
    }
    let exitCode = 0;
    do exitCode = await this.#runContainer(main, "containerStatuses");
    while (restartPolicy === "Always" && !this.#stopping.signal.aborted);
    this.#report({ phase: exitCode === 0 ? "Succeeded" : "Failed" });
  }

  /** Reports an obstacle for as long as there is one. False if the pod is stopped meanwhile. */
  async #waitOut(findObstacle, statusFor) {
    for (let shown = ""; !this.#stopping.signal.aborted; await pause(SYNC_MS)) {
      const obstacle = findObstacle();
      if (!obstacle) return true;
      if (JSON.stringify(obstacle) !== shown) this.#report(statusFor(obstacle));
      shown = JSON.stringify(obstacle);
    }
    return false;
  }

  #whyUnschedulable() {
    const { store, hasRoom } = this.#cluster;
    for (const { persistentVolumeClaim: use } of this.#pod.spec.volumes ?? []) {
      if (!use) continue;
      const claim = this.#find("PersistentVolumeClaim", use.claimName);
      if (!claim || claim.metadata.deletionTimestamp) return `persistentvolumeclaim "${use.claimName}" not found`;
      const holds = (other) =>
        other.status.podIP &&
        other.spec.volumes?.some((volume) => volume.persistentVolumeClaim?.claimName === use.claimName);
      if (store.all("Pod").some(holds)) return "the volume is attached to another node";
    }
    return hasRoom ? undefined : "0/1 nodes are available: 1 Insufficient memory.";
  }

  #whyWaiting(container) {
    const { image, imagePullPolicy } = container;
    if (!this.#cluster.images[image]) {
      return imagePullPolicy === "Never"
        ? {
            reason: "ErrImageNeverPull",
            message: `Container image "${image}" is not present with pull policy of Never`,
          }
        : { reason: "ErrImagePull", message: `failed to resolve reference "${image}": not found` };
    }
    try {
      this.#environment(container);
    } catch ({ message }) {
      return { reason: "CreateContainerConfigError", message };
    }
  }

  async #runContainer(container, field) {
    if (this.#stopping.signal.aborted || this.#whyWaiting(container)) return this.#stopping.abort();
    const { name, args, volumeMounts = [], terminationMessagePolicy } = container;
    const isInit = field === "initContainerStatuses";
    this.#container = runContainer({
      args,
      env: this.#environment(container),
      uid: this.#pod.spec.securityContext.runAsUser,
      mounts: volumeMounts.map((mount) => ({ ...mount, path: this.#volume(mount.name) })),
      distDir: this.#cluster.images[container.image],
      podFolder: this.#folder,
      // A pod that serves a port stays on this machine's network, where the tests' mocks are.
      ports: container.ports ? undefined : this.#switch.ports({ isInit }),
    });
    this.#report({ phase: isInit ? "Pending" : "Running", [field]: [{ name, state: { running: {} } }] });
    const { exitCode, output } = await this.#container.ended;
    const message = exitCode !== 0 && terminationMessagePolicy === "FallbackToLogsOnError" ? output : undefined;
    const reason = this.#killReason ?? (exitCode === 0 ? "Completed" : "Error");
    this.#report({ [field]: [{ name, state: { terminated: { exitCode, reason, message } } }] });
    return exitCode;
  }

  /** As a CSI driver does, it clones only a claim of the same class that exists and is not being deleted. */
  #cloneSource({ spec }) {
    if (spec.dataSource?.kind === "VolumeSnapshot") return this.#find("VolumeSnapshot", spec.dataSource.name);
    const source =
      spec.dataSource?.kind === "PersistentVolumeClaim" && this.#find("PersistentVolumeClaim", spec.dataSource.name);
    const isFit =
      source && !source.metadata.deletionTimestamp && source.spec.storageClassName === spec.storageClassName;
    return isFit ? source : undefined;
  }

  #volume(name) {
    const use = this.#pod.spec.volumes.find((volume) => volume.name === name).persistentVolumeClaim;
    const path = use
      ? join(this.#cluster.folder, this.#find("PersistentVolumeClaim", use.claimName).metadata.uid)
      : join(this.#folder, name);
    if (use) this.#find("PersistentVolumeClaim", use.claimName).status = { phase: "Bound" };
    if (existsSync(path)) return path;
    const source = use && this.#cloneSource(this.#find("PersistentVolumeClaim", use.claimName));
    if (source) {
      execFileSync("cp", ["-aT", join(this.#cluster.folder, source.metadata.uid), path]);
      return path;
    }
    mkdirSync(path);
    if (HOST_ACCOUNT && this.#pod.spec.securityContext.fsGroup) chownSync(path, HOST_ACCOUNT.uid, HOST_ACCOUNT.gid);
    return path;
  }

  #environment(container) {
    return environmentOf(container, (name) => this.#find("Secret", name)?.stringData, this.#pod.status.podIP);
  }

  #find(kind, name) {
    return this.#cluster.store.find(kind, this.#pod.metadata.namespace, name);
  }

  #report(status) {
    this.#cluster.store.setStatus(this.#pod, status);
  }
}
