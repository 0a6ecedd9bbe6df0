import { randomBytes } from "node:crypto";
import type { V1Pod } from "@kubernetes/client-node";
import { Backoff } from "../../../lib/retry.ts";
import { CopyError, NoCapacityError, PermanentStartError } from "../backend.ts";
import { type Cluster, ClusterError, type Pod } from "./cluster.ts";
import { isolationCheckArgs } from "./isolation-check.ts";
import { type Launch, proxyPod, sandboxPod, tokenSecret, volumeClaim } from "./manifests.ts";
import { LABEL, objectName } from "./names.ts";
import { unparked } from "./parking.ts";
import { hasStarted } from "./pod-status.ts";
import type { PodWatch } from "./pod-watch.ts";
import { deniesAll, proxyPolicy, sandboxPolicy } from "./policies.ts";
import { withRoomKept } from "./resources.ts";
import { waitForPod } from "./wait-for-pod.ts";

const CLAIM_TRIES = 10;

export async function planLaunch(
  cluster: Cluster,
  { installId, spec, settings }: Pick<Launch, "installId" | "spec" | "settings">,
): Promise<Launch> {
  const { BOBBIN_KUBERNETES_DENY_POLICY: name, BOBBIN_KUBERNETES_NAMESPACE: namespace } = settings;
  const denyPolicy = await cluster.get("networkpolicies", name);
  if (!denyPolicy || !deniesAll(denyPolicy)) {
    const fault = denyPolicy ? "must deny all ingress and egress, and select by matchLabels alone" : "is missing";
    throw new PermanentStartError(`The NetworkPolicy ${name} in the namespace ${namespace} ${fault}.`);
  }
  const isolationCheck = settings.BOBBIN_KUBERNETES_CHECK_ISOLATION
    ? await isolationCheckArgs(settings.BOBBIN_KUBERNETES_API_URL, settings.BOBBIN_KUBERNETES_PATIENCE_SECONDS)
    : undefined;
  return { id: randomBytes(4).toString("hex"), installId, spec, settings, denyPolicy, isolationCheck };
}

/** Asks whether the cluster would take the sandbox's pod, and makes nothing. Gives the launch as it must then be. */
export async function rehearse(cluster: Cluster, launch: Launch): Promise<Launch> {
  return withRoomKept(launch, await cluster.create("pods", sandboxPod(launch), { dryRun: "All" }));
}

/** Resolves once the sandbox's container runs, so that a slow pull does not count against the runner's boot. */
export async function runLaunch(cluster: Cluster, watch: PodWatch, planned: Launch): Promise<void> {
  // While a quota is full, this spares starting a proxy at every try.
  const launch = await rehearse(cluster, planned);
  if (launch.spec.volumeId) await ensureClaim(cluster, launch, launch.spec.volumeId);
  const deadline = performance.now() + 1000 * launch.settings.BOBBIN_KUBERNETES_START_SECONDS;
  const waiting = { cluster, watch, deadline, settings: launch.settings };

  const pendingProxy = await createPod(cluster, proxyPod(launch));
  await Promise.all([
    cluster.create("secrets", tokenSecret(launch, pendingProxy)),
    cluster.create("networkpolicies", proxyPolicy(pendingProxy)),
  ]);
  const proxy = await waitForPod(waiting, pendingProxy, (pod) => hasStarted(pod) && Boolean(pod.status?.podIP));

  const sandbox = await createPod(cluster, sandboxPod(launch, proxy));
  await cluster.create("networkpolicies", sandboxPolicy(sandbox));
  await waitForPod({ ...waiting, isCopy: launch.spec.copyOf !== undefined }, sandbox, hasStarted);
}

/** A storage class that cannot clone leaves the claim pending for ever. It never held a file, so it can go. */
export async function refuseUnmadeCopy(cluster: Cluster, name: string): Promise<void> {
  const claim = await cluster.get("persistentvolumeclaims", name);
  if (!claim?.spec?.dataSource || claim.spec.dataSource.kind === "VolumeSnapshot" || claim.status?.phase !== "Pending")
    return;
  await cluster.delete("persistentvolumeclaims", name);
  throw new CopyError(
    "The cloned claim was not provided within BOBBIN_KUBERNETES_PATIENCE_SECONDS. If the storage class cannot clone, set BOBBIN_SNAPSHOT_DISK_GB=0.",
  );
}

/** Sorts a refusal into one to wait out, one to give up on, and the rest, after which another sandbox is tried. */
export function startError(error: unknown): unknown {
  if (!(error instanceof ClusterError)) return error;
  const quota = /(exceeded quota|status unknown for quota).*/.exec(error.message)?.[0];
  if (quota) return new NoCapacityError(`Kubernetes says: ${quota}.`, { cause: error });
  const Kind = [400, 403, 404, 422].includes(error.code) ? PermanentStartError : Error;
  return new Kind(`Kubernetes refused: ${error.message}`, { cause: error });
}

/** A claim that is being deleted cannot be mounted, so it is waited out and made anew. */
async function ensureClaim(cluster: Cluster, launch: Launch, volumeId: string): Promise<void> {
  const name = objectName(launch.installId, volumeId);
  const backoff = new Backoff({ firstMs: 50, maxMs: 2000, signal: cluster.closed });
  while (backoff.waits < CLAIM_TRIES) {
    // Read first: with the storage quota full, a create is refused even if the claim exists.
    const claim =
      (await cluster.get("persistentvolumeclaims", name)) ??
      (await cluster.create("persistentvolumeclaims", await unparked(cluster, volumeClaim(launch, volumeId))));
    if (claim && !claim.metadata.deletionTimestamp) return;
    await backoff.wait();
  }
  throw new Error(`Its volume claim ${name} is still being deleted.`);
}

async function createPod(cluster: Cluster, manifest: V1Pod): Promise<Pod> {
  const { name = "", labels } = manifest.metadata ?? {};
  const pod = (await cluster.create("pods", manifest)) ?? (await cluster.get("pods", name));
  if (pod && pod.metadata.labels?.[LABEL.launch] === labels?.[LABEL.launch]) return pod;
  throw new Error(`Another start had already made the pod ${name}.`);
}
