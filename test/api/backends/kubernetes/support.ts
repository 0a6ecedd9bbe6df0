import { pino } from "pino";
import { onTestFinished } from "vitest";
import { createBackend } from "../../../../api/backends/kubernetes/index.ts";
import { openInstall } from "../contract.ts";
import { PROBES_DIR } from "../probe-api.ts";
import { environmentOf } from "./cluster/container.ts";
import { startCluster } from "./cluster/index.ts";
import { find, IMAGES } from "./helm.ts";

export const containerOf = (chart, part) =>
  find(chart, "Deployment", `bobbin-${part}`).spec.template.spec.containers[0];

/** The settings that the chart gives the API, but for those from Secrets. */
export const plainSettings = (chart) =>
  environmentOf({ env: containerOf(chart, "api").env.filter(({ valueFrom }) => !valueFrom) });

export function optionsFor(chart, cluster, env) {
  return {
    env: { ...plainSettings(chart), BOBBIN_KUBERNETES_CONFIG: cluster.kubeconfig, ...env },
    distDir: PROBES_DIR,
    log: pino({ level: process.env.TEST_LOG ?? "silent" }),
  };
}

/** For the contract: opens backends on `cluster`. Each install has a Service that leads to its newest API. */
export function opener(chart, cluster, env) {
  const services = new Map();
  return async (context) => {
    const service = services.get(context.installId) ?? (await cluster.openService());
    services.set(context.installId, service);
    service.endpoints = [context.apiPort];
    return createBackend(optionsFor(chart, cluster, { BOBBIN_KUBERNETES_API_URL: service.url, ...env }), context);
  };
}

/** A cluster for one test, whose sandbox image holds the contract's probes. */
export async function freshCluster(chart) {
  const cluster = await startCluster(chart, { [IMAGES.sandbox]: PROBES_DIR });
  onTestFinished(() => cluster.close());
  return cluster;
}

/** The same, with an install on it. The isolation check costs a container, and the contract runs with it. */
export async function freshInstall(chart, env) {
  const cluster = await freshCluster(chart);
  const open = opener(chart, cluster, { BOBBIN_KUBERNETES_CHECK_ISOLATION: "false", ...env });
  const install = await openInstall(open, { installId: "abc123" });
  return { cluster, install, open, backend: install.backend, start: install.start };
}
