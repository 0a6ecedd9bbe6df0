import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { listen } from "../../../../../lib/listen.ts";
import { mayConnect, podOf } from "./network.ts";

/** How pod-network.mjs says where a connection was meant to go. */
const ADDRESS_BYTES = 32;

const join = (client, address) => pipeline(client, connect({ ...address, allowHalfOpen: true }), client, () => {});

/** A pod's only way out. Each connection is made only if the NetworkPolicies of that moment allow it. */
export async function openSwitch(cluster, pod, path) {
  const { store, services } = cluster;
  const allows = (to, port) => !cluster.enforcesPolicies || mayConnect(store.objects, pod, to, port);
  const reachesApi = () =>
    allows(podOf(store.all("Deployment").find(({ metadata }) => metadata.name.endsWith("-api"))), 8000);
  const server = createServer({ allowHalfOpen: true }, (client) => {
    client.on("error", () => {});
    client.once("readable", () => {
      const [host, port] = String(client.read(ADDRESS_BYTES)).trim().split(":");
      const target = store.all("Pod").find(({ status }) => status.podIP === host);
      const isAllowed = target ? allows(target, Number(port)) : services.has(Number(port)) && reachesApi();
      if (isAllowed) join(client, { host, port });
      else client.destroy();
    });
  });
  await once(server.listen({ path, readableAll: true, writableAll: true }), "listening");
  return {
    /** Those worth listening on in the pod. A Service's is left shut if it is forbidden, so that a dial fails. */
    ports({ isInit }) {
      const served = store.all("Pod").flatMap(({ spec }) => spec.containers[0].ports ?? []);
      return [
        ...new Set(isInit ? [] : served.map(({ containerPort }) => containerPort)),
        ...(reachesApi() ? services : []),
      ];
    },
    close: () => server.close(),
  };
}

/** The API's Service: one address that leads to each of `endpoints` in turn, which are ports on this machine. */
export async function openService(cluster) {
  let turn = 0;
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const port = service.endpoints[turn++ % service.endpoints.length];
    if (port) join(client, { host: "127.0.0.1", port });
    else client.destroy();
  });
  const { port, url } = await listen(server, "127.0.0.1", 0, "");
  cluster.services.add(port);
  const service = { url, endpoints: [], close: () => server.close() };
  return service;
}
