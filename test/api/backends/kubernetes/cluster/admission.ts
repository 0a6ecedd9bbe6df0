import { refusal } from "./refusal.ts";
import { faultsOf, insecuritiesOf } from "./schema.ts";

/** Allows a call only if a Role that is bound to the service account does. */
export function authorise(store, account, { verb, group, resource, namespace, name }) {
  const isOurs = (subject) => subject.name === account.name && subject.namespace === account.namespace;
  const rules = store
    .all("RoleBinding")
    .filter(({ metadata, subjects }) => metadata.namespace === namespace && subjects.some(isOurs))
    .flatMap(({ roleRef }) => store.find("Role", namespace, roleRef.name)?.rules ?? []);
  const allows = ({ verbs, apiGroups, resources, resourceNames }) =>
    verbs.includes(verb) &&
    apiGroups.includes(group) &&
    resources.includes(resource) &&
    (resourceNames?.includes(name) ?? true);
  if (rules.some(allows)) return;
  const user = `system:serviceaccount:${account.namespace}:${account.name}`;
  throw refusal(
    403,
    `${resource} is forbidden: User "${user}" cannot ${verb} resource "${resource}" in the namespace "${namespace}"`,
  );
}

/** Checks a new object as the API server and its admission plugins would, in a "restricted" namespace. */
export function admit({ store, quota, runtimeClasses }, resource, object) {
  const { kind, metadata, spec } = object;
  // No schema of this custom resource is at hand.
  const faults = kind === "VolumeSnapshot" ? [] : faultsOf(object);
  if (faults.length > 0) throw refusal(422, `${kind} "${metadata.name}" is invalid: ${faults.join(", ")}`);
  const forbid = (why) => {
    throw refusal(403, `${resource} "${metadata.name}" is forbidden: ${why}`);
  };
  if (kind === "Pod") {
    const breaches = insecuritiesOf(spec);
    if (breaches.length > 0) forbid(`violates PodSecurity "restricted:latest": ${breaches.join(", ")}`);
    if (spec.runtimeClassName && !runtimeClasses.includes(spec.runtimeClassName)) {
      forbid(`pod rejected: RuntimeClass "${spec.runtimeClassName}" not found`);
    }
  }
  const used = store.all(kind).filter(({ status }) => !["Failed", "Succeeded"].includes(status?.phase)).length;
  const limit = quota[resource];
  if (used >= limit) {
    forbid(`exceeded quota: team, requested: ${resource}=1, used: ${resource}=${used}, limited: ${resource}=${limit}`);
  }
}
