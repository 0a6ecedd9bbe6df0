import ipaddr from "ipaddr.js";

/** Any pod's address, as an ipBlock would see it. */
const POD_NETWORK_IP = "10.244.0.7";

export const hasLabels = (labels, wanted = {}) =>
  Object.entries(wanted).every(([key, value]) => labels?.[key] === value);

/** A Deployment's pod, for `mayConnect`. */
export const podOf = ({ metadata, spec }) => ({
  metadata: { ...spec.template.metadata, namespace: metadata.namespace },
});

/**
 * Evaluates NetworkPolicies. Each end is a pod, or an address outside the cluster. A pod that no policy selects is open;
 * otherwise some rule must allow the connection, and both ends must agree.
 */
export function mayConnect(objects, from, to, port, protocol = "TCP") {
  const allows = (pod, type, side, other) => {
    if (typeof pod === "string") return true;
    const { namespace } = pod.metadata;
    const selecting = objects.filter(
      ({ kind, metadata, spec }) =>
        kind === "NetworkPolicy" &&
        metadata.namespace === namespace &&
        spec.policyTypes.includes(type) &&
        selects(spec.podSelector, pod.metadata.labels),
    );
    const fits = (rule) =>
      (!rule[side]?.length || rule[side].some((peer) => isPeer(peer, namespace, other))) &&
      (!rule.ports?.length ||
        rule.ports.some((open) => (open.protocol ?? "TCP") === protocol && (open.port ?? port) === port));
    return selecting.length === 0 || selecting.some(({ spec }) => spec[type.toLowerCase()]?.some(fits));
  };
  return allows(from, "Egress", "to", to) && allows(to, "Ingress", "from", from);
}

function selects({ matchLabels, matchExpressions }, labels) {
  if (matchExpressions) throw new Error("matchExpressions are not evaluated here.");
  return hasLabels(labels, matchLabels);
}

function isPeer({ ipBlock, namespaceSelector, podSelector = {} }, ownNamespace, other) {
  if (ipBlock) {
    const address = ipaddr.parse(typeof other === "string" ? other : POD_NETWORK_IP);
    const within = (cidr) =>
      ipaddr.parseCIDR(cidr)[0].kind() === address.kind() && address.match(ipaddr.parseCIDR(cidr));
    return within(ipBlock.cidr) && !ipBlock.except?.some(within);
  }
  if (typeof other === "string") return false;
  const { namespace, labels } = other.metadata;
  const isInNamespace = namespaceSelector
    ? selects(namespaceSelector, { "kubernetes.io/metadata.name": namespace })
    : namespace === ownNamespace;
  return isInNamespace && selects(podSelector, labels);
}
