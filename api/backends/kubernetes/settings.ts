import type { V1Affinity, V1Toleration } from "@kubernetes/client-node";
import { z } from "zod";
import { type SettingsOf, setting } from "../../../lib/settings.ts";

const required = (what: string): z.ZodString => z.string({ error: `must be set to ${what}` });

function json<Schema extends z.ZodType>(schema: Schema, shape: string): z.ZodType<z.output<Schema>, string> {
  return z.string().transform((text, context) => {
    try {
      return schema.parse(JSON.parse(text));
    } catch {
      context.addIssue({ code: "custom", message: `must be a JSON object with ${shape}` });
      return z.NEVER;
    }
  });
}

const strings = z.record(z.string(), z.string());
const quantities = z.record(z.string(), z.union([z.string(), z.number().transform(String)]));
const resources = json(
  z.strictObject({ requests: quantities.optional(), limits: quantities.optional() }),
  "requests and limits",
);

/** Where pods run and how they are marked. Nothing here can loosen a sandbox; the cluster checks the details. */
const podOptions = z
  .strictObject({
    labels: strings,
    annotations: strings,
    nodeSelector: strings,
    tolerations: z.array(z.custom<V1Toleration>()),
    affinity: z.custom<V1Affinity>(),
    priorityClassName: z.string(),
    imagePullSecrets: z.array(z.strictObject({ name: z.string() })),
  })
  .partial();

export const kubernetesSettings = {
  BOBBIN_SANDBOX_IMAGE: required("the image that sandbox/Dockerfile builds"),
  BOBBIN_SANDBOX_RUNTIME: setting.text(),
  /** A kubeconfig, in place of the pod's service account. `KUBECONFIG` is never read. */
  BOBBIN_KUBERNETES_CONFIG: setting.text(),
  /** Where sandboxes and proxies run. */
  BOBBIN_KUBERNETES_NAMESPACE: required("the namespace for sandboxes"),
  /** The default-deny NetworkPolicy there. */
  BOBBIN_KUBERNETES_DENY_POLICY: required("the name of the default-deny NetworkPolicy"),
  /** The API's Service, as proxies reach it. */
  BOBBIN_KUBERNETES_API_URL: z.url({ protocol: /^http$/, error: "must be the http URL of the API's Service" }),
  /** The image's pull policy. */
  BOBBIN_KUBERNETES_PULL_POLICY: z
    .enum(["Always", "IfNotPresent", "Never"], { error: "must be Always, IfNotPresent or Never" })
    .default("IfNotPresent"),
  /** A sandbox's resources. */
  BOBBIN_KUBERNETES_SANDBOX_RESOURCES: resources.default({
    requests: { cpu: "100m", memory: "512Mi", "ephemeral-storage": "256Mi" },
    limits: { cpu: "2", memory: "4Gi", "ephemeral-storage": "10Gi" },
  }),
  /** A proxy's resources. */
  BOBBIN_KUBERNETES_PROXY_RESOURCES: resources.default({
    requests: { cpu: "10m", memory: "64Mi" },
    limits: { cpu: "1", memory: "512Mi" },
  }),
  /** Pods' labels, annotations, placement, priority and pull secrets. */
  BOBBIN_KUBERNETES_POD: json(podOptions, `any of ${Object.keys(podOptions.shape).join(", ")}`).default({}),
  /** The class of new volume claims. */
  BOBBIN_KUBERNETES_STORAGE_CLASS: setting.text(),
  /** The size of new volume claims. */
  BOBBIN_KUBERNETES_VOLUME_SIZE: z.string().default("10Gi"),
  /** How soon an unused claim becomes a snapshot. 0 keeps claims. */
  BOBBIN_KUBERNETES_PARK_HOURS: setting.number(1, { max: 876_000 }),
  /** The VolumeSnapshotClass for that. */
  BOBBIN_KUBERNETES_SNAPSHOT_CLASS: setting.text(),
  /** Each sandbox checks that network policies are enforced. */
  BOBBIN_KUBERNETES_CHECK_ISOLATION: setting.flag(true),
  /** Time for scheduling, pulling and mounting. */
  BOBBIN_KUBERNETES_START_SECONDS: setting.number(600, { min: 1, max: 86_400 }),
  /** How long a failing pull or isolation check is retried. */
  BOBBIN_KUBERNETES_PATIENCE_SECONDS: setting.number(45, { max: 3600 }),
};
export type KubernetesSettings = SettingsOf<typeof kubernetesSettings>;
