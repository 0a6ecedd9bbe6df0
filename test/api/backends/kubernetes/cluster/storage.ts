import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";

/** What admission adds to a new object: the default storage class, and on Autopilot a disk limit cut to the request. */
export function mutate({ defaultClass, isAutopilot }, { kind, spec }) {
  if (kind === "PersistentVolumeClaim") spec.storageClassName ??= defaultClass;
  if (kind !== "Pod" || !isAutopilot) return;
  for (const { resources } of spec.containers) {
    resources.limits["ephemeral-storage"] = resources.requests["ephemeral-storage"] ?? "1Gi";
  }
}

/** The controllers of volumes and snapshots. Every class waits for a pod before it binds. */
export function controlStorage({ store, folder, storageClasses, hasSnapshotClass }, object) {
  const { kind, metadata, spec } = object;
  const claimNamed = (name) => store.find("PersistentVolumeClaim", metadata.namespace, name);
  if (kind === "PersistentVolumeClaim") {
    object.status = { phase: "Pending" };
    const name = spec.storageClassName;
    const [reason, message] = storageClasses.includes(name)
      ? ["WaitForFirstConsumer", "waiting for first consumer to be created before binding"]
      : name
        ? ["ProvisioningFailed", `storageclass.storage.k8s.io "${name}" not found`]
        : ["FailedBinding", "no persistent volumes available for this claim and no storage class is set"];
    store.events.push({ involvedObject: { name: metadata.name }, reason, message });
  } else if (kind === "VolumeSnapshot") {
    const source = join(folder, claimNamed(spec.source.persistentVolumeClaimName).metadata.uid);
    if (hasSnapshotClass && existsSync(source)) execFileSync("cp", ["-aT", source, join(folder, metadata.uid)]);
    const error = { message: "Failed to set default snapshot class with error cannot find default snapshot class" };
    object.status = hasSnapshotClass ? { readyToUse: true } : { readyToUse: false, error };
  }
}
