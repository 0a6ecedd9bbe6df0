import { createPrivateKey, randomUUID, X509Certificate } from "node:crypto";
import { writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { makeAuthority, makeLeaf } from "../../../../../api/egress/certificates.ts";
import { listen } from "../../../../../lib/listen.ts";
import { admit, authorise } from "./admission.ts";
import { hasLabels } from "./network.ts";
import { refusal } from "./refusal.ts";
import { mutate } from "./storage.ts";

const KINDS = {
  pods: "Pod",
  secrets: "Secret",
  persistentvolumeclaims: "PersistentVolumeClaim",
  networkpolicies: "NetworkPolicy",
  volumesnapshots: "VolumeSnapshot",
  events: "Event",
};
const PATH = /^\/(?:api|apis\/([\w.]+))\/v1\/namespaces\/([^/]+)\/(\w+)(?:\/([^/]+))?$/;
/** A server may give fewer than were asked for. This few makes every client page. */
const PAGE_SIZE = 3;

/** Speaks Kubernetes' REST API over TLS, to one service account. */
export class ApiServer {
  /** Every call, with the JSON that it sent. */
  requests = [];
  /** Each is `{ verb, resource, times }` with a `status` to refuse with, or `losesAnswer`. Dry runs are spared. */
  faults = [];
  /** While set, open watches hear nothing. */
  isStalled = false;
  #cluster;
  #server;
  #token = randomUUID();
  #watches = new Set();
  #laterPages = new Map();

  constructor(cluster) {
    this.#cluster = cluster;
    cluster.store.on("change", () => this.flushWatches());
  }

  /** Resolves with a kubeconfig for it, which names a CA file and a token file as a pod's service account does. */
  async listen() {
    const authority = await makeAuthority("stand-in");
    const ca = new X509Certificate(authority).toString();
    const { cert, key } = await makeLeaf(ca, createPrivateKey(authority), "127.0.0.1");
    this.#server = createServer({ cert, key }, (request, response) =>
      this.#serve(request, response).catch((error) => {
        const status = error.status ?? refusal(500, error.stack).status;
        response.writeHead(status.code).end(JSON.stringify(status));
      }),
    );
    const { port } = await listen(this.#server, "127.0.0.1", 0, "");
    const [caFile, tokenFile] = ["ca.crt", "token"].map((name) => join(this.#cluster.folder, name));
    writeFileSync(caFile, ca);
    writeFileSync(tokenFile, this.#token);
    return {
      "current-context": "stand-in",
      contexts: [{ name: "stand-in", context: { cluster: "stand-in", user: "api" } }],
      clusters: [
        { name: "stand-in", cluster: { server: `https://127.0.0.1:${port}`, "certificate-authority": caFile } },
      ],
      users: [{ name: "api", user: { "auth-provider": { name: "tokenFile", config: { tokenFile } } } }],
    };
  }

  get openWatches() {
    return this.#watches.size;
  }

  flushWatches() {
    if (!this.isStalled) for (const watch of this.#watches) watch.flush();
  }

  /** With `expire`, the history that they would resume from is gone too. */
  dropWatches({ expire = false } = {}) {
    const { store } = this.#cluster;
    if (expire) store.oldestVersion = ++store.version;
    for (const { response } of this.#watches) response.destroy();
    this.#watches.clear();
    this.isStalled = false;
  }

  close() {
    return new Promise((resolve) => this.#server.close(resolve).closeAllConnections());
  }

  async #serve(request, response) {
    if (request.headers.authorization !== `Bearer ${this.#token}`) throw refusal(401, "Unauthorized");
    const call = await readCall(request);
    this.requests.push(call);
    authorise(this.#cluster.store, this.#cluster.account, call);
    const fault = this.faults.find(
      ({ verb, resource, times }) =>
        times > 0 && verb === call.verb && resource === call.resource && !call.query.dryRun,
    );
    if (fault) fault.times--;
    if (fault?.status) throw refusal(...fault.status);
    if (call.verb === "watch") return this.#watch(call, response);
    const answer = JSON.stringify(this.#answer(call));
    if (fault?.losesAnswer) response.destroy();
    else response.writeHead(call.verb === "create" ? 201 : 200).end(answer);
  }

  #answer(call) {
    const { verb, resource, namespace, name, query, body } = call;
    const { store } = this.#cluster;
    if (resource === "events") {
      return {
        items: store.events.filter(
          (event) => query.fieldSelector === `involvedObject.name=${event.involvedObject.name}`,
        ),
      };
    }
    if (verb === "list") return this.#list(call);
    if (verb === "create") {
      if (body.kind !== KINDS[resource]) throw refusal(400, `a ${body.kind} cannot be made in ${resource}`);
      admit(this.#cluster, resource, body);
      const object = structuredClone({ ...body, metadata: { ...body.metadata, namespace } });
      mutate(this.#cluster, object);
      return query.dryRun ? object : store.add(object);
    }
    const object = store.find(KINDS[resource], namespace, name);
    if (!object) throw refusal(404, `${resource} "${name}" not found`);
    return verb === "delete" ? store.delete(object) : object;
  }

  #list(call) {
    const { store } = this.#cluster;
    const { items, resourceVersion } = this.#laterPages.get(call.query.continue) ?? {
      items: structuredClone(store.objects.filter((object) => isAskedFor(call, object))),
      resourceVersion: String(store.version),
    };
    const next = call.query.limit && items.length > PAGE_SIZE ? randomUUID() : undefined;
    if (next) this.#laterPages.set(next, { items: items.splice(PAGE_SIZE), resourceVersion });
    return { items, metadata: { resourceVersion, continue: next } };
  }

  #watch(call, response) {
    const { store } = this.#cluster;
    const send = (event) => response.write(`${JSON.stringify(event)}\n`);
    let version = Number(call.query.resourceVersion);
    response.writeHead(200).flushHeaders();
    if (version < store.oldestVersion) {
      send({ type: "ERROR", object: refusal(410, `too old resource version: ${version}`).status });
      return response.end();
    }
    const flush = () => {
      const news = store.history.filter(
        ({ object }) => object.metadata.resourceVersion > version && isAskedFor(call, object),
      );
      version = store.version;
      for (const event of news) send(event);
      if (call.query.allowWatchBookmarks)
        send({ type: "BOOKMARK", object: { metadata: { resourceVersion: String(version) } } });
    };
    const watch = { response, flush };
    this.#watches.add(watch);
    response.on("close", () => this.#watches.delete(watch));
    this.flushWatches();
  }
}

async function readCall(request) {
  const { pathname, searchParams } = new URL(request.url, "https://stand-in");
  const [, group = "", namespace, resource, name] = PATH.exec(pathname) ?? [];
  if (!KINDS[resource]) throw refusal(404, "the server could not find the requested resource");
  const query = Object.fromEntries(searchParams);
  const reading = name ? "get" : query.watch ? "watch" : "list";
  const verb = { GET: reading, POST: "create", DELETE: "delete" }[request.method];
  return { verb, group, namespace, resource, name, query, body: JSON.parse((await text(request)) || "null") };
}

function isAskedFor({ resource, namespace, query }, { kind, metadata }) {
  const wanted = Object.fromEntries(query.labelSelector?.split(",").map((term) => term.split("=")) ?? []);
  return kind === KINDS[resource] && metadata.namespace === namespace && hasLabels(metadata.labels, wanted);
}
