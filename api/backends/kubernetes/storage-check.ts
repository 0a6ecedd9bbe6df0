import type { Logger } from "pino";
import { pause } from "../../../lib/timing.ts";
import { type Cluster, ClusterError } from "./cluster.ts";
import { type Launch, volumeClaim } from "./manifests.ts";
import { ownedBy } from "./names.ts";

const WAIT_MS = 10_000;
const LOOK_MS = 100;
const REMEDY = "Name a class that makes volumes in sandbox.volume.storageClassName.";

/**
 * A cluster accepts a claim that it can never bind, and the first turn would wait minutes to learn that. So this makes
 * one, and reads what the cluster says of it. Most classes make no volume until a pod needs it.
 */
export async function checkStorage(cluster: Cluster, launch: Launch, log: Logger): Promise<void> {
  const manifest = volumeClaim(launch, launch.id);
  // If this process dies here, the claim at least goes with the chart.
  manifest.metadata = { name: manifest.metadata?.name, ownerReferences: ownedBy("NetworkPolicy", launch.denyPolicy) };
  const name = manifest.metadata.name ?? "";
  const claim =
    (await cluster.create("persistentvolumeclaims", manifest)) ?? (await cluster.get("persistentvolumeclaims", name));
  try {
    // The cluster fills in its default class, if it has one.
    const className = claim?.spec?.storageClassName;
    for (const end = performance.now() + WAIT_MS; performance.now() < end; await pause(LOOK_MS)) {
      if ((await cluster.get("persistentvolumeclaims", name))?.status?.phase === "Bound") return;
      const events = await cluster.eventsOf(name).catch(ifForbidden);
      if (!events && className) return;
      if (events?.some(({ reason }) => reason === "WaitForFirstConsumer")) return;
      const refusal = events?.find(
        ({ reason, message }) => reason === "ProvisioningFailed" && /not found/.test(message ?? ""),
      );
      if (refusal) throw new Error(`Its volume cannot be made (${refusal.message}). ${REMEDY}`);
      if (!className && events?.some(({ reason }) => reason === "FailedBinding")) break;
    }
    if (!className) throw new Error(`The cluster has no default storage class. ${REMEDY}`);
    log.warn(`The storage class ${className} made no volume within ${WAIT_MS / 1000} s. Is its CSI driver installed?`);
  } finally {
    await cluster.delete("persistentvolumeclaims", name);
  }
}

/** A Role from before this check does not let it read events. */
function ifForbidden(error: unknown): undefined {
  if (!(error instanceof ClusterError && error.code === 403)) throw error;
}
