import type {
  V1Container,
  V1EnvVar,
  V1ObjectMeta,
  V1PersistentVolumeClaim,
  V1Pod,
  V1PodSpec,
  V1Secret,
} from "@kubernetes/client-node";
import { type ProxyEnv, SANDBOX, SANDBOX_IMAGE, type SandboxEnv } from "../../../protocol/runner/sandbox.ts";
import type { SandboxSpec } from "../backend.ts";
import type { Pod, Stored } from "./cluster.ts";
import { ISOLATION_CHECK } from "./isolation-check.ts";
import { LABEL, objectName, ownedBy, type Part, PROXY_IP_ANNOTATION, PROXY_PORT } from "./names.ts";
import type { NetworkPolicy } from "./policies.ts";
import type { KubernetesSettings } from "./settings.ts";

/** One try at starting a sandbox. */
export interface Launch {
  id: string;
  installId: string;
  spec: SandboxSpec;
  settings: KubernetesSettings;
  denyPolicy: Stored<NetworkPolicy>;
  /** The arguments of the container that runs before the agent's, unless that check is off. */
  isolationCheck: string[] | undefined;
}

type Token = "enrolToken" | "proxyCredential";

const GRACE_SECONDS = 10;

/** The default-deny policy owns it, and it owns all the rest but the claim, so nothing outlives that policy. */
export function proxyPod(launch: Launch): V1Pod {
  const { spec, settings, denyPolicy } = launch;
  const env: Partial<ProxyEnv> = {
    BOBBIN_RUNTIME_ID: spec.id,
    BOBBIN_PROXY_LISTEN: `$(POD_IP):${PROXY_PORT}`,
    BOBBIN_PROXY_API: settings.BOBBIN_KUBERNETES_API_URL,
  };
  const proxy = {
    ...container(launch, "proxy", ["node", SANDBOX_IMAGE.proxyProgram]),
    resources: settings.BOBBIN_KUBERNETES_PROXY_RESOURCES,
    ports: [{ containerPort: PROXY_PORT }],
    env: [
      { name: "POD_IP", valueFrom: { fieldRef: { fieldPath: "status.podIP" } } },
      ...variables(env),
      secretVariable(launch, "BOBBIN_PROXY_CREDENTIAL", "proxyCredential"),
    ],
  };
  return pod(
    launch,
    "proxy",
    { ownerReferences: ownedBy("NetworkPolicy", denyPolicy) },
    { restartPolicy: "Always", containers: [proxy] },
  );
}

/** Without its proxy, it is good only for a dry run. */
export function sandboxPod(launch: Launch, proxy?: Pod): V1Pod {
  const { spec, settings, installId, isolationCheck } = launch;
  const proxyIp = proxy?.status?.podIP ?? "";
  const env: Partial<SandboxEnv> = { BOBBIN_RUNTIME_ID: spec.id, BOBBIN_PROXY: `${proxyIp}:${PROXY_PORT}` };
  const sandbox = {
    ...container(launch, "sandbox", ["node", `${SANDBOX.programs}/${spec.program}.js`]),
    env: [...variables(env), secretVariable(launch, "BOBBIN_ENROL_TOKEN", "enrolToken")],
    volumeMounts: [
      { name: "home", mountPath: SANDBOX.home, ...(spec.program === "reader" && { readOnly: true }) },
      { name: "tmp", mountPath: "/tmp" },
      { name: "shm", mountPath: "/dev/shm" },
    ],
  };
  const home = spec.volumeId
    ? { persistentVolumeClaim: { claimName: objectName(installId, spec.volumeId) } }
    : { emptyDir: {} };
  return pod(
    launch,
    "sandbox",
    { ownerReferences: proxy && ownedBy("Pod", proxy), annotations: { [PROXY_IP_ANNOTATION]: proxyIp } },
    {
      restartPolicy: "Never",
      runtimeClassName: settings.BOBBIN_SANDBOX_RUNTIME,
      hostname: "sandbox",
      // Nothing listens there, so a lookup fails at once instead of waiting on a blocked server.
      dnsPolicy: "None",
      dnsConfig: { nameservers: ["127.0.0.1"] },
      initContainers: isolationCheck && [container(launch, ISOLATION_CHECK, isolationCheck)],
      containers: [sandbox],
      volumes: [
        { name: "home", ...home },
        { name: "tmp", emptyDir: {} },
        // The default of 64 MB is too little for a browser or a database.
        { name: "shm", emptyDir: { medium: "Memory", sizeLimit: "512Mi" } },
      ],
    },
  );
}

/** In a pod's own spec, the tokens could be read by anyone who may view pods. */
export function tokenSecret(launch: Launch, proxy: Pod): V1Secret {
  const { enrolToken, proxyCredential } = launch.spec;
  return {
    apiVersion: "v1",
    kind: "Secret",
    metadata: { name: secretName(launch), labels: labelsOf(launch), ownerReferences: ownedBy("Pod", proxy) },
    immutable: true,
    stringData: { enrolToken, proxyCredential } satisfies Record<Token, string>,
  };
}

/** It has no owner: a thread's files outlive its sandboxes, and the chart too. */
export function volumeClaim({ installId, settings, spec }: Launch, volumeId: string): V1PersistentVolumeClaim {
  return {
    apiVersion: "v1",
    kind: "PersistentVolumeClaim",
    metadata: {
      name: objectName(installId, volumeId),
      labels: { [LABEL.install]: installId, [LABEL.volume]: volumeId },
    },
    spec: {
      accessModes: ["ReadWriteOnce"],
      storageClassName: settings.BOBBIN_KUBERNETES_STORAGE_CLASS,
      dataSource: spec.copyOf ? { kind: "PersistentVolumeClaim", name: objectName(installId, spec.copyOf) } : undefined,
      resources: { requests: { storage: settings.BOBBIN_KUBERNETES_VOLUME_SIZE } },
    },
  };
}

function pod(launch: Launch, part: Part, metadata: V1ObjectMeta, spec: V1PodSpec): V1Pod {
  const { labels, annotations, ...placement } = launch.settings.BOBBIN_KUBERNETES_POD;
  const { uid } = SANDBOX_IMAGE;
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: {
      ...metadata,
      name: objectName(launch.installId, launch.spec.id, part),
      labels: { ...labels, ...labelsOf(launch), [LABEL.part]: part },
      annotations: { ...annotations, ...metadata.annotations },
    },
    spec: {
      ...placement,
      ...spec,
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      terminationGracePeriodSeconds: GRACE_SECONDS,
      securityContext: {
        runAsNonRoot: true,
        runAsUser: uid,
        runAsGroup: uid,
        fsGroup: uid,
        // Otherwise every file of a large workspace is visited at each start.
        fsGroupChangePolicy: "OnRootMismatch",
        seccompProfile: { type: "RuntimeDefault" },
      },
    },
  };
}

/** `args` and not `command`, which would replace the image's init process. */
function container({ settings }: Launch, name: string, args: string[]): V1Container {
  return {
    name,
    args,
    image: settings.BOBBIN_SANDBOX_IMAGE,
    imagePullPolicy: settings.BOBBIN_KUBERNETES_PULL_POLICY,
    resources: settings.BOBBIN_KUBERNETES_SANDBOX_RESOURCES,
    // Puts its last output in the pod's status, so no right to read logs is needed.
    terminationMessagePolicy: "FallbackToLogsOnError",
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ["ALL"] } },
  };
}

/** With the labels that the default-deny policy selects, a pod is closed off before its own policy exists. */
function labelsOf({ id, installId, spec, denyPolicy }: Launch): Record<string, string> {
  return {
    ...denyPolicy.spec.podSelector.matchLabels,
    [LABEL.install]: installId,
    [LABEL.sandbox]: spec.id,
    [LABEL.launch]: id,
  };
}

function secretName({ id, installId, spec }: Launch): string {
  return objectName(installId, spec.id, id);
}

function variables(env: Record<string, string>): V1EnvVar[] {
  return Object.entries(env).map(([name, value]) => ({ name, value }));
}

function secretVariable(launch: Launch, name: keyof (SandboxEnv & ProxyEnv), key: Token): V1EnvVar {
  return { name, valueFrom: { secretKeyRef: { name: secretName(launch), key } } };
}
