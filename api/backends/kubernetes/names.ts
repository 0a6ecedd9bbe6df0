import type { V1OwnerReference } from "@kubernetes/client-node";
import type { Stored } from "./cluster.ts";

export type Part = "sandbox" | "proxy";

export const LABEL = {
  /** The chart's policies select by this one. */
  part: "app.kubernetes.io/component",
  install: "bobbin/install",
  sandbox: "bobbin/runtime",
  volume: "bobbin/volume",
  /** One for each try at a start, since a sandbox that found no room is started again under the same id. */
  launch: "bobbin/launch",
} as const;

/** On a sandbox's pod: the address at which it expects its proxy. */
export const PROXY_IP_ANNOTATION = "bobbin/proxy-ip";
export const PROXY_PORT = 3128;

/** The install is in every name, so that two in one namespace cannot touch each other's objects. */
export function objectName(installId: string, id: string, suffix?: string): string {
  if (!/^[a-z0-9]([a-z0-9-]{0,38}[a-z0-9])?$/.test(id)) {
    throw new Error(`${JSON.stringify(id)} cannot name a sandbox or a volume.`);
  }
  return ["bobbin", installId, id, ...(suffix ? [suffix] : [])].join("-");
}

/** As its controller, since `kubectl drain` refuses to evict a pod that has none. */
export function ownedBy(
  kind: "Pod" | "NetworkPolicy",
  { metadata: { name, uid } }: Stored<object>,
): V1OwnerReference[] {
  return [{ apiVersion: kind === "Pod" ? "v1" : "networking.k8s.io/v1", kind, name, uid, controller: true }];
}
