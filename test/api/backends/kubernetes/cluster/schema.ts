import * as clientModels from "@kubernetes/client-node/dist/gen/models/all.js";
import { Deployment } from "kubernetes-models/apps/v1/Deployment";
import { NetworkPolicy } from "kubernetes-models/networking.k8s.io/v1/NetworkPolicy";
import { PodDisruptionBudget } from "kubernetes-models/policy/v1/PodDisruptionBudget";
import { Role } from "kubernetes-models/rbac.authorization.k8s.io/v1/Role";
import { RoleBinding } from "kubernetes-models/rbac.authorization.k8s.io/v1/RoleBinding";
import { PersistentVolumeClaim } from "kubernetes-models/v1/PersistentVolumeClaim";
import { Pod } from "kubernetes-models/v1/Pod";
import { Secret } from "kubernetes-models/v1/Secret";
import { Service } from "kubernetes-models/v1/Service";
import { ServiceAccount } from "kubernetes-models/v1/ServiceAccount";

const MODELS = {
  Deployment,
  NetworkPolicy,
  PersistentVolumeClaim,
  Pod,
  PodDisruptionBudget,
  Role,
  RoleBinding,
  Secret,
  Service,
  ServiceAccount,
};

/** The client's generated models list every field of every type. */
const TYPES = new Map(Object.entries(clientModels));

const DNS_LABEL = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;
const DNS_NAME = /^(?=.{1,253}$)[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/;
const LABEL_VALUE = /^([a-z0-9]([\w.-]{0,61}[a-z0-9])?)?$/i;
const LABEL_KEY = /^([a-z0-9.-]+\/)?[a-z0-9]([\w.-]{0,61}[a-z0-9])?$/i;

/** What an API server would refuse in an object. Kubernetes' schemas let unknown fields and bad names through. */
export function faultsOf(object) {
  try {
    new MODELS[object.kind](object).validate();
  } catch (error) {
    return [error.message];
  }
  const pod = object.kind === "Pod" ? object : object.spec?.template;
  const labels = [object, pod].flatMap((part) => Object.entries(part?.metadata.labels ?? {}));
  return [
    ...unknownFields(object, `V1${object.kind}`, ""),
    ...((object.kind === "Service" ? DNS_LABEL : DNS_NAME).test(object.metadata.name) ? [] : ["invalid name"]),
    ...labels
      .filter(([key, value]) => !LABEL_KEY.test(key) || !LABEL_VALUE.test(value))
      .map(([key]) => `invalid label ${key}`),
    ...(pod ? podFaults(pod.spec) : []),
  ];
}

function unknownFields(value, type, path) {
  const item = /^Array<(.*)>$/.exec(type)?.[1];
  if (item) return value.flatMap((entry, index) => unknownFields(entry, item, `${path}[${index}]`));
  const fields = TYPES.get(type)?.attributeTypeMap;
  return Object.entries(fields ? value : {}).flatMap(([name, inner]) => {
    const field = fields.find(({ baseName }) => baseName === name);
    return field ? unknownFields(inner, field.type, `${path}.${name}`) : `unknown field "${path}.${name}"`;
  });
}

function podFaults({ containers, initContainers = [], volumes = [] }) {
  const all = [...initContainers, ...containers];
  const mounts = all.flatMap(({ volumeMounts = [] }) => volumeMounts);
  return [
    ...[...all, ...volumes].filter(({ name }) => !DNS_LABEL.test(name)).map(({ name }) => `invalid name ${name}`),
    ...mounts
      .filter(({ name }) => !volumes.some((volume) => volume.name === name))
      .map(({ name }) => `no volume ${name}`),
  ];
}

/** Breaches of the "restricted" Pod Security Standard. */
export function insecuritiesOf(spec) {
  const all = [...(spec.initContainers ?? []), ...spec.containers].map(({ securityContext }) => ({
    ...spec.securityContext,
    ...securityContext,
  }));
  const rules = {
    "host namespaces": !(spec.hostNetwork || spec.hostPID || spec.hostIPC),
    "restricted volume types": !spec.volumes?.some((volume) => volume.hostPath),
    privileged: all.every(({ privileged }) => !privileged),
    allowPrivilegeEscalation: all.every((context) => context.allowPrivilegeEscalation === false),
    capabilities: all.every(({ capabilities }) => capabilities?.drop?.includes("ALL") && !capabilities.add),
    runAsNonRoot: all.every(({ runAsNonRoot, runAsUser }) => runAsNonRoot && runAsUser !== 0),
    seccompProfile: all.every(({ seccompProfile }) => seccompProfile?.type === "RuntimeDefault"),
  };
  return Object.keys(rules).filter((name) => !rules[name]);
}
