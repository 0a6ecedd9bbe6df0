import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { kubernetesSettings } from "../../../../api/backends/kubernetes/settings.ts";
import { readSettings } from "../../../../lib/settings.ts";
import { hasLabels, mayConnect, podOf } from "./cluster/network.ts";
import { faultsOf, insecuritiesOf } from "./cluster/schema.ts";
import { CHART_DIR, find, helm, render } from "./helm.ts";
import { containerOf, plainSettings } from "./support.ts";

const inNamespace = (name) => ({ namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": name } } });
const placement = {
  podLabels: { team: "core", "app.kubernetes.io/component": "other" },
  podAnnotations: { "example.com/note": "a: b" },
  nodeSelector: { pool: "a" },
  tolerations: [{ key: "a", operator: "Exists" }],
  affinity: {
    nodeAffinity: {
      requiredDuringSchedulingIgnoredDuringExecution: {
        nodeSelectorTerms: [{ matchExpressions: [{ key: "a", operator: "Exists" }] }],
      },
    },
  },
};
const EVERYTHING = {
  image: { pullPolicy: "Always", pullSecrets: [{ name: "login" }] },
  secrets: { env: ["models"] },
  database: { port: 6432 },
  overlays: [
    { name: "team", volume: { configMap: { name: "team" } } },
    { name: "repo", volume: { persistentVolumeClaim: { claimName: "repo" } }, path: "bobbin" },
  ],
  api: {
    ...placement,
    replicas: 3,
    maxUnavailable: "34%",
    env: { BOBBIN_IDLE_SECONDS: 1_000_000, BOBBIN_AUTO_RECOVER: false, BOBBIN_HOST: "::", NOTE: 'a: "b"\n#c' },
  },
  slackbot: { ...placement, replicas: 1, ownApiKey: true },
  sandbox: { ...placement, namespace: "agents", runtimeClassName: "gvisor", priorityClassName: "low" },
  networkPolicy: {
    apiFrom: [inNamespace("monitoring")],
    slackbotFrom: [inNamespace("ingress")],
    apiEgress: [{ ports: [{ port: 8080 }] }],
    proxyEgress: [{ to: [{ ipBlock: { cidr: "10.1.2.3/32" } }], ports: [{ port: 3000 }] }],
  },
};

const [plain, full, apiAlone] = await Promise.all([
  render(),
  render(EVERYTHING),
  render({ slackbot: { enabled: false } }, { release: "r".repeat(53), namespace: "123" }),
]);
const ofKind = (objects, kind) => objects.filter((object) => object.kind === kind);

test("helm's strict lint passes", async () => {
  for (const values of [{}, EVERYTHING]) {
    expect(await helm(["lint", "--strict", CHART_DIR], values)).toContain("0 chart(s) failed");
  }
});

test.each(Object.entries({ plain, full, apiAlone }))(
  "every object of the %s chart is valid and confined",
  (_, objects) => {
    expect(objects.flatMap((object) => faultsOf(object).map((fault) => `${object.metadata.name}: ${fault}`))).toEqual(
      [],
    );
    const pods = ofKind(objects, "Deployment").map(({ spec }) => spec.template);
    expect(pods.flatMap(({ spec }) => insecuritiesOf(spec))).toEqual([]);
    const selectors = ["Deployment", "Service", "PodDisruptionBudget"].flatMap((kind) =>
      ofKind(objects, kind).map(({ spec }) => spec.selector.matchLabels ?? spec.selector),
    );
    for (const selector of selectors)
      expect(pods.filter(({ metadata }) => hasLabels(metadata.labels, selector))).toHaveLength(1);
    expect(objects.filter(({ kind }) => /^(Secret|Cluster)/.test(kind))).toEqual([]);
  },
);

test("the validation would catch a wrong type, a misspelt field and a bad name", () => {
  const service = find(plain, "Service", "bobbin-api");
  expect(faultsOf({ ...service, spec: { ports: [{ port: "http" }] } })).toEqual([
    expect.stringContaining("must be integer"),
  ]);
  expect(faultsOf({ ...service, spec: { prots: [] } })).toEqual(['unknown field ".spec.prots"']);
  expect(faultsOf({ ...service, metadata: { name: "Api" } })).toEqual(["invalid name"]);
});

test("a disruption budget comes with two replicas or more, and only the API has a service account", () => {
  const budgets = (objects) =>
    ofKind(objects, "PodDisruptionBudget").map(({ metadata, spec }) => [metadata.name, spec.maxUnavailable]);
  expect(budgets(plain)).toEqual([
    ["bobbin-api", 1],
    ["bobbin-slackbot", 1],
  ]);
  expect(budgets(full)).toEqual([["bobbin-api", "34%"]]);
  expect(find(plain, "Deployment", "bobbin-slackbot").spec.template.spec.automountServiceAccountToken).toBe(false);
  expect(ofKind(apiAlone, "Deployment")).toHaveLength(1);
});

test("values reach the API as written, and the backend's defaults are the chart's", () => {
  expect(plainSettings(full)).toMatchObject({
    BOBBIN_IDLE_SECONDS: "1000000",
    BOBBIN_AUTO_RECOVER: "false",
    BOBBIN_HOST: "::",
    NOTE: 'a: "b"\n#c',
    BOBBIN_OVERLAY_DIRS: "/overlays/team:/overlays/repo/bobbin",
  });
  expect(containerOf(full, "api").volumeMounts).toContainEqual({
    name: "overlay-repo",
    mountPath: "/overlays/repo",
    readOnly: true,
  });
  expect(readSettings(kubernetesSettings, plainSettings(full)).BOBBIN_KUBERNETES_POD).toMatchObject({
    affinity: placement.affinity,
    annotations: placement.podAnnotations,
    priorityClassName: "low",
  });
  expect(containerOf(full, "slackbot").env[0].valueFrom.secretKeyRef).toEqual({
    name: "bobbin-slack",
    key: "BOBBIN_API_KEY",
  });

  const given = plainSettings(plain);
  const required = Object.entries(given).filter(([name]) => /_(IMAGE|NAMESPACE|DENY_POLICY|API_URL)$/.test(name));
  expect(readSettings(kubernetesSettings, Object.fromEntries(required))).toEqual(
    readSettings(kubernetesSettings, given),
  );
  const { version } = JSON.parse(readFileSync(join(CHART_DIR, "../package.json"), "utf8"));
  expect(parse(readFileSync(join(CHART_DIR, "Chart.yaml"), "utf8")).appVersion).toBe(version);
});

test.each([
  [{ image: { sandbox: "" } }, "Set image.sandbox"],
  [{ api: { replica: 3 } }, "replica"],
  [{ sandbox: { resources: { limits: { memory: "4GB" } } } }, "/sandbox/resources/limits/memory"],
  [{ networkPolicy: { apiFrom: [{}] } }, "/networkPolicy/apiFrom/0"],
])("the values %j are refused by name", (values, name) => expect(render(values)).rejects.toThrow(name));

describe("the network policies", () => {
  const ends = (objects, sandboxNamespace) => {
    const [api, slackbot] = ofKind(objects, "Deployment").map(podOf);
    const labels = { ...api.metadata.labels, "app.kubernetes.io/component": "proxy" };
    return { api, slackbot, proxy: { metadata: { namespace: sandboxNamespace, labels } } };
  };
  const podIn = (namespace) => ({ metadata: { namespace, labels: {} } });

  test("by default let in nobody, keep proxies off private addresses, and leave other pods alone", () => {
    const { api, slackbot, proxy } = ends(plain, "bobbin");
    const may = (...connection) => mayConnect(plain, ...connection);
    const allowed = [
      may(proxy, api, 8000),
      may(proxy, podIn("kube-system"), 53, "UDP"),
      may(proxy, "203.0.113.9", 443),
      may(proxy, "2001:db8::9", 22),
      may(slackbot, api, 8000),
      may(slackbot, "203.0.113.9", 443),
      may(api, "10.0.0.1", 6443),
      may(api, podIn("bobbin"), 5432),
      may(podIn("bobbin"), podIn("bobbin"), 9000),
    ];
    const denied = [
      ...["10.1.2.3", "169.254.1.1", "172.20.0.1", "192.168.0.1", "fd00::1"].map((address) => may(proxy, address, 80)),
      may(proxy, podIn("bobbin"), 5432),
      may(slackbot, podIn("bobbin"), 5432),
      may(podIn("bobbin"), api, 8000),
      may(podIn("ingress"), slackbot, 3001),
      may(api, "203.0.113.9", 8080),
    ];
    expect([allowed.indexOf(false), denied.indexOf(true)]).toEqual([-1, -1]);
  });

  test("open what the values name, across two namespaces", () => {
    const { api, slackbot, proxy } = ends(full, "agents");
    const may = (...connection) => mayConnect(full, ...connection);
    const allowed = [
      may(proxy, api, 8000),
      may(proxy, "10.1.2.3", 3000),
      may(podIn("monitoring"), api, 8000),
      may(podIn("ingress"), slackbot, 3001),
      may(api, "10.0.0.5", 6432),
      may(api, "203.0.113.9", 8080),
    ];
    const denied = [may(podIn("ingress"), api, 8000), may(proxy, "10.1.2.3", 22), may(podIn("agents"), proxy, 3128)];
    expect([allowed.indexOf(false), denied.indexOf(true)]).toEqual([-1, -1]);
  });
});
