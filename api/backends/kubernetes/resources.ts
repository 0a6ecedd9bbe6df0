import type { V1Pod } from "@kubernetes/client-node";
import type { Launch } from "./manifests.ts";

const PREFIXES = "KMGTPE";

/** A Kubernetes quantity, such as `100m` or `10Gi`, as a number. */
function amountOf(quantity: string | undefined): number {
  const [, digits, prefix = "", binary] = /^([\d.]+(?:e\d+)?)([a-z])?(i)?$/i.exec(quantity ?? "") ?? [];
  const power = prefix === "m" ? -1 : prefix === "" ? 0 : PREFIXES.indexOf(prefix.toUpperCase()) + 1;
  return Number(digits) * (binary ? 1024 : 1000) ** power;
}

/**
 * Some clusters, such as GKE Autopilot, lower a limit to its request, and would evict a sandbox that uses the room it was
 * promised. A dry run shows that, and the sandbox then requests its whole limit of that resource.
 */
export function withRoomKept(launch: Launch, rehearsed: V1Pod | undefined): Launch {
  const { requests, limits = {} } = launch.settings.BOBBIN_KUBERNETES_SANDBOX_RESOURCES;
  const granted = rehearsed?.spec?.containers.find(({ name }) => name === "sandbox")?.resources?.limits ?? {};
  const lowered = Object.entries(limits).filter(([name, limit]) => amountOf(granted[name]) < amountOf(limit));
  if (lowered.length === 0) return launch;
  const resources = { requests: { ...requests, ...Object.fromEntries(lowered) }, limits };
  return { ...launch, settings: { ...launch.settings, BOBBIN_KUBERNETES_SANDBOX_RESOURCES: resources } };
}
