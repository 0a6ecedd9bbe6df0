import { once } from "node:events";
import { rm } from "node:fs/promises";
import type { AddressInfo, LookupFunction, Server } from "node:net";
import type { ProxyContext } from "../protocol/proxy/link.ts";
import { findRoute } from "../protocol/proxy/routes.ts";
import type { ProxyEnv } from "../protocol/runner/sandbox.ts";
import { HeldBodies } from "./http/held-bodies.ts";
import { ModelRefusals } from "./http/model-refusals.ts";
import { Peeks } from "./http/peek.ts";
import { Upstreams } from "./http/upstreams.ts";
import { AuditSpool } from "./link/audit-spool.ts";
import { Grants } from "./link/grants.ts";
import { Leaves } from "./link/leaves.ts";
import { ApiLink } from "./link/link.ts";
import { Replicas } from "./link/replicas.ts";
import { Listener } from "./listener.ts";
import { Meter } from "./metering/meter.ts";
import type { Parts } from "./parts.ts";

export interface RunningProxy {
  address: string | AddressInfo | null;
  stop(): Promise<void>;
}

/** `resolve` stands in for the system's DNS. */
export async function startProxy(env: ProxyEnv, resolve?: LookupFunction): Promise<RunningProxy> {
  const replicas = new Replicas(env.BOBBIN_PROXY_API);
  const link = new ApiLink(replicas, env.BOBBIN_PROXY_CREDENTIAL);
  const audit = new AuditSpool(link);
  const upstreams = new Upstreams(resolve);
  const parts = {
    replicas,
    link,
    audit,
    upstreams,
    meter: new Meter(link),
    grants: new Grants(link),
    leaves: new Leaves(link),
    bodies: new HeldBodies(),
    modelRefusals: new ModelRefusals(),
    peeks: new Peeks(),
  };
  const listener = new Listener(parts);
  // A runner's first connection is its link. It makes the second once the API has welcomed it.
  const runnerHasLinked = new Promise((resolve) =>
    listener.server.once("connection", () => listener.server.once("connection", resolve)),
  );
  link.on("context", (context) => runnerHasLinked.then(() => setImmediate(() => prepareForModel(parts, context))));
  await listen(listener.server, env.BOBBIN_PROXY_LISTEN);
  link.start();
  return {
    address: listener.server.address(),
    async stop(): Promise<void> {
      listener.close();
      await Promise.all([audit.stop(), parts.meter.stop()]);
      link.stop();
      upstreams.close();
      replicas.destroy();
    },
  };
}

/**
 * Reading the root certificates blocks for tens of milliseconds. Neither the runner's link nor the first model call
 * should wait for that, so it is done between them, while the harness starts.
 */
function prepareForModel({ leaves, upstreams }: Parts, context: ProxyContext): void {
  const { routes, upstreamCa } = context.policy;
  for (const { host } of context.leaves) {
    leaves.contextFor(host).catch(() => {});
    if (!findRoute(routes, host)?.url.startsWith("http:")) upstreams.trust(upstreamCa);
  }
}

async function listen(server: Server, where: string): Promise<void> {
  if (where.startsWith("unix:")) {
    const path = where.slice("unix:".length);
    // A proxy that was killed leaves its socket behind. The folder decides who can reach it.
    await rm(path, { force: true });
    server.listen({ path, readableAll: true, writableAll: true });
  } else {
    const colon = where.lastIndexOf(":");
    server.listen(Number(where.slice(colon + 1)), where.slice(0, colon).replace(/^\[|\]$/g, ""));
  }
  await once(server, "listening");
}
