import type { V1LabelSelector, V1NetworkPolicyPeer, V1NetworkPolicyPort, V1ObjectMeta } from "@kubernetes/client-node";
import type { Pod } from "./cluster.ts";
import { LABEL, ownedBy, type Part, PROXY_PORT } from "./names.ts";

/** As it is on the wire. The library's type spells `from` as `_from`. */
export interface NetworkPolicy {
  apiVersion: "networking.k8s.io/v1";
  kind: "NetworkPolicy";
  metadata: V1ObjectMeta;
  spec: {
    podSelector: V1LabelSelector;
    policyTypes: ("Ingress" | "Egress")[];
    ingress?: { from: V1NetworkPolicyPeer[]; ports: V1NetworkPolicyPort[] }[];
    egress?: { to: V1NetworkPolicyPeer[]; ports: V1NetworkPolicyPort[] }[];
  };
}

const ports = [{ protocol: "TCP", port: PROXY_PORT }];

/** The sandbox may call its proxy. It gets no DNS, which would be a way out. */
export function sandboxPolicy(sandbox: Pod): NetworkPolicy {
  return policyOf(sandbox, {
    podSelector: select(sandbox, "sandbox"),
    policyTypes: ["Ingress", "Egress"],
    egress: [{ to: [{ podSelector: select(sandbox, "proxy") }], ports }],
  });
}

/** The proxy hears from its sandbox alone. The chart says where proxies may call. */
export function proxyPolicy(proxy: Pod): NetworkPolicy {
  return policyOf(proxy, {
    podSelector: select(proxy, "proxy"),
    policyTypes: ["Ingress"],
    ingress: [{ from: [{ podSelector: select(proxy, "sandbox") }], ports }],
  });
}

export function deniesAll({ spec }: NetworkPolicy): boolean {
  const { podSelector, policyTypes, ingress, egress } = spec;
  return policyTypes.length === 2 && !ingress?.length && !egress?.length && !podSelector.matchExpressions?.length;
}

/** Selects one of the two pods of the launch that `pod` belongs to. */
function select({ metadata: { labels = {} } }: Pod, part: Part): V1LabelSelector {
  const shared = [LABEL.install, LABEL.sandbox, LABEL.launch].map((label) => [label, labels[label]]);
  return { matchLabels: { ...Object.fromEntries(shared), [LABEL.part]: part } };
}

/** Owned by its pod, so that it stays for exactly as long. */
function policyOf(pod: Pod, spec: NetworkPolicy["spec"]): NetworkPolicy {
  const labels = spec.podSelector.matchLabels;
  return {
    apiVersion: "networking.k8s.io/v1",
    kind: "NetworkPolicy",
    metadata: { name: `${pod.metadata.name}-${labels?.[LABEL.launch]}`, labels, ownerReferences: ownedBy("Pod", pod) },
    spec,
  };
}
