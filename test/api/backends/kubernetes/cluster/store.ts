import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { refusal } from "./refusal.ts";

/** The controllers act a moment after the change that they react to, as real ones do. */
const CONTROLLER_LAG_MS = 20;

/** The cluster's objects and their history, with the garbage collector and the protection of claims in use. */
export class Store extends EventEmitter {
  objects = [];
  history = [];
  events = [];
  version = 1;
  /** A watch cannot resume from before this version. */
  oldestVersion = 1;

  all(kind) {
    return this.objects.filter((object) => object.kind === kind);
  }

  find(kind, namespace, name) {
    return this.all(kind).find(({ metadata }) => metadata.namespace === namespace && metadata.name === name);
  }

  add(manifest) {
    const { kind, metadata } = manifest;
    if (this.find(kind, metadata.namespace, metadata.name)) {
      throw refusal(409, `${kind} "${metadata.name}" already exists`, "AlreadyExists");
    }
    const object = structuredClone(manifest);
    object.metadata.uid = randomUUID();
    if (kind === "Pod") object.status = { phase: "Pending" };
    this.objects.push(object);
    return this.#record("ADDED", object);
  }

  setStatus(pod, status) {
    Object.assign(pod.status, status);
    if (this.objects.includes(pod)) this.#record("MODIFIED", pod);
  }

  /** A pod stays until its kubelet has stopped it, and a claim until no pod uses it. */
  delete(object) {
    if (!["Pod", "PersistentVolumeClaim"].includes(object.kind)) return this.erase(object);
    if (object.metadata.deletionTimestamp) return object;
    object.metadata.deletionTimestamp = new Date().toISOString();
    return this.#record("MODIFIED", object);
  }

  erase(object) {
    if (!this.objects.includes(object)) return object;
    this.objects = this.objects.filter((other) => other !== object);
    return this.#record("DELETED", object);
  }

  #record(type, object) {
    object.metadata.resourceVersion = String(++this.version);
    const event = { type, object: structuredClone(object) };
    this.history.push(event);
    this.emit("change", event, object);
    setTimeout(() => this.#collect(), CONTROLLER_LAG_MS);
    return event.object;
  }

  #collect() {
    for (const object of this.objects) {
      const { namespace, name, ownerReferences = [], deletionTimestamp } = object.metadata;
      const exists = (owner) => this.find(owner.kind, namespace, owner.name)?.metadata.uid === owner.uid;
      if (ownerReferences.length > 0 && !ownerReferences.some(exists)) this.delete(object);
      const usesIt = ({ spec }) => spec.volumes?.some((volume) => volume.persistentVolumeClaim?.claimName === name);
      if (object.kind === "PersistentVolumeClaim" && deletionTimestamp && !this.all("Pod").some(usesIt))
        this.erase(object);
    }
  }
}
