import { NoCapacityError, PermanentStartError } from "../backend.ts";
import type { Cluster, Pod } from "./cluster.ts";
import { endingOf, failedIsolationCheck, failedPull, removalOf, unscheduled, waitingState } from "./pod-status.ts";
import type { PodWatch } from "./pod-watch.ts";
import type { KubernetesSettings } from "./settings.ts";

const LOOK_EVERY_MS = 1000;
/** A watch can stall without a sign, so a pod that is slow to start is also read now and then. */
const TRUST_WATCH_MS = 10_000;
const NOT_ISOLATED =
  "This cluster does not enforce NetworkPolicies, so an agent could go around its proxy. Install a network plugin that does.";

interface Waiting {
  cluster: Cluster;
  watch: PodWatch;
  settings: KubernetesSettings;
  deadline: number;
  /** Its volume is a clone. A class that cannot make one never says so, and a slow one saves the thread nothing. */
  isCopy?: boolean;
}

/** Gives the pod once it is up, or throws why it will not be. */
export function waitForPod(
  { cluster, watch, settings, deadline, isCopy }: Waiting,
  made: Pod,
  isUp: (pod: Pod) => boolean,
): Promise<Pod> {
  const { name, uid } = made.metadata;
  let pullFailingSince: number | undefined;
  let unboundSince: number | undefined;
  let pullFailure: string | undefined;
  let doubtAt = performance.now() + TRUST_WATCH_MS;
  return watch.until(name, LOOK_EVERY_MS, async () => {
    const watched = watch.get(name);
    const isCurrent = watched?.metadata.uid === uid && performance.now() < Math.min(doubtAt, deadline);
    if (!isCurrent) doubtAt = performance.now() + TRUST_WATCH_MS;
    const pod = isCurrent ? watched : await cluster.get("pods", name);
    if (pod?.metadata.uid !== uid) throw new Error("Its pod was deleted while it was starting.");
    if (failedIsolationCheck(pod)) throw new PermanentStartError(NOT_ISOLATED);
    // The kubelet marks the containers of a removed pod as ended, even those that never ran.
    const removal = removalOf(pod, "Its pod");
    if (removal) throw new Error(removal);
    if (isUp(pod)) return pod;
    const ending = endingOf({ sandbox: pod });
    if (ending) throw new Error(ending.reason);

    const pull = failedPull(pod);
    if (pull) {
      pullFailingSince ??= performance.now();
      // Between tries, the status may have lost the registry's words.
      if (!pull.isBetweenTries || !pullFailure) pullFailure = pull.message;
      if (
        pull.isHopeless ||
        performance.now() - pullFailingSince >= 1000 * settings.BOBBIN_KUBERNETES_PATIENCE_SECONDS
      ) {
        throw new PermanentStartError(`The image ${settings.BOBBIN_SANDBOX_IMAGE} cannot be pulled: ${pullFailure}`);
      }
    }
    const unbound = isCopy && (await lacksVolume(cluster, made)) && overdue(pod, true, settings);
    unboundSince = unbound instanceof PermanentStartError ? (unboundSince ?? performance.now()) : undefined;
    if (
      unboundSince !== undefined &&
      performance.now() - unboundSince >= 1000 * settings.BOBBIN_KUBERNETES_PATIENCE_SECONDS
    )
      throw unbound;
    if (performance.now() < deadline) return undefined;
    throw overdue(pod, await lacksVolume(cluster, made), settings);
  });
}

async function lacksVolume(cluster: Cluster, { spec }: Pod): Promise<boolean> {
  const name = spec?.volumes?.find((volume) => volume.persistentVolumeClaim)?.persistentVolumeClaim?.claimName;
  return name !== undefined && (await cluster.get("persistentvolumeclaims", name))?.status?.phase === "Pending";
}

function overdue(
  pod: Pod,
  isUnbound: boolean,
  { BOBBIN_KUBERNETES_START_SECONDS: seconds }: KubernetesSettings,
): Error {
  const refusal = unscheduled(pod);
  // Most classes make a volume only once a node is chosen. The scheduler then waits for it, and says nothing for minutes.
  const wasGivenNode = !refusal || refusal.includes("VolumeBinding");
  if ((isUnbound && wasGivenNode) || refusal?.includes("unbound immediate PersistentVolumeClaims")) {
    return new PermanentStartError(`Its volume was not provided within ${seconds} s. Check the storage class.`);
  }
  if (refusal) return new NoCapacityError(`Kubernetes says: ${refusal}`);
  const { reason = "Pending", message } = waitingState(pod) ?? {};
  return new Error(`The pod ${pod.metadata.name} did not start within ${seconds} s (${message ?? reason}).`);
}
