import type { V1ObjectMeta, V1PersistentVolumeClaim } from "@kubernetes/client-node";
import { CannotParkError } from "../backend.ts";
import { type Cluster, ClusterError, type Stored } from "./cluster.ts";

// A claim costs its whole size, and a snapshot only what is in it. A parked volume is a snapshot with its claim's name.

export const SNAPSHOT_GROUP = "snapshot.storage.k8s.io";
/** On a snapshot: which state of the files it holds, and the claim to make from it. */
const NOTE = { version: "bobbin/files-version", size: "bobbin/size", className: "bobbin/storage-class" } as const;

export interface VolumeSnapshot {
  apiVersion: string;
  kind: "VolumeSnapshot";
  metadata: V1ObjectMeta;
  spec: { source: { persistentVolumeClaimName: string }; volumeSnapshotClassName?: string };
  status?: { readyToUse?: boolean; error?: { message?: string } };
}

/** One step toward a snapshot of the files at `version`. True once no more is needed. */
export async function snapshotClaim(
  cluster: Cluster,
  name: string,
  version: string,
  volumeSnapshotClassName: string | undefined,
): Promise<boolean> {
  const claim = await cluster.get("persistentvolumeclaims", name);
  if (claim?.status?.phase !== "Bound" || claim.metadata.deletionTimestamp) return true;
  const snapshot = await findSnapshot(cluster, name);
  if (snapshot?.metadata.deletionTimestamp) return false;
  if (!snapshot) {
    const annotations = {
      [NOTE.version]: version,
      [NOTE.size]: claim.status.capacity?.storage ?? claim.spec?.resources?.requests?.storage ?? "",
      [NOTE.className]: claim.spec?.storageClassName ?? "",
    };
    await cluster
      .create("volumesnapshots", {
        apiVersion: `${SNAPSHOT_GROUP}/v1`,
        kind: "VolumeSnapshot",
        metadata: { name, labels: claim.metadata.labels, annotations },
        spec: { source: { persistentVolumeClaimName: name }, volumeSnapshotClassName },
      })
      .catch((cause) => Promise.reject(lacksSnapshots(cause) ? new CannotParkError(cause.message, { cause }) : cause));
    return false;
  }
  const isCurrent = snapshot.metadata.annotations?.[NOTE.version] === version;
  const { readyToUse, error } = snapshot.status ?? {};
  if (isCurrent && readyToUse) return true;
  if (!isCurrent || error) await cluster.delete("volumesnapshots", name);
  if (isCurrent && error) throw new CannotParkError(error.message ?? "Its snapshot failed.");
  return false;
}

/** Deletes the claim only if its snapshot holds all that it does. */
export async function freeClaim(cluster: Cluster, name: string, version: string): Promise<void> {
  const [claim, snapshot] = await Promise.all([
    cluster.get("persistentvolumeclaims", name),
    findSnapshot(cluster, name),
  ]);
  if (!snapshot?.status?.readyToUse || snapshot.metadata.deletionTimestamp) return;
  const wasNeverUsed = claim?.status?.phase === "Pending" && claim.spec?.dataSource?.name === name;
  if (wasNeverUsed || snapshot.metadata.annotations?.[NOTE.version] === version) {
    await cluster.delete("persistentvolumeclaims", name);
  }
}

/** The claim as it must be made, if the volume was parked. */
export async function unparked(cluster: Cluster, claim: V1PersistentVolumeClaim): Promise<V1PersistentVolumeClaim> {
  const name = claim.metadata?.name ?? "";
  const snapshot = await findSnapshot(cluster, name);
  if (!snapshot) return claim;
  const notes = snapshot.metadata.annotations ?? {};
  const spec = {
    ...claim.spec,
    storageClassName: notes[NOTE.className] || undefined,
    resources: notes[NOTE.size] ? { requests: { storage: notes[NOTE.size] as string } } : claim.spec?.resources,
    dataSource: { apiGroup: SNAPSHOT_GROUP, kind: "VolumeSnapshot", name },
  };
  return { ...claim, spec };
}

export async function deleteSnapshot(cluster: Cluster, name: string): Promise<void> {
  if (await findSnapshot(cluster, name)) await cluster.delete("volumesnapshots", name);
}

function findSnapshot(cluster: Cluster, name: string): Promise<Stored<VolumeSnapshot> | undefined> {
  return cluster
    .get("volumesnapshots", name)
    .catch((error) => (lacksSnapshots(error) ? undefined : Promise.reject(error)));
}

/** The cluster has no such kind of object, or the Role has never allowed it. */
function lacksSnapshots(error: unknown): boolean {
  return error instanceof ClusterError && [403, 404].includes(error.code);
}
