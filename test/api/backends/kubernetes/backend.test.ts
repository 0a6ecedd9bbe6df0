import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { NoCapacityError, PermanentStartError } from "../../../../api/backends/backend.ts";
import { checkBackend } from "../../../../api/backends/kubernetes/index.ts";
import { backendContract } from "../contract.ts";
import { PROBES_DIR } from "../probe-api.ts";
import { startCluster } from "./cluster/index.ts";
import { mayConnect, podOf } from "./cluster/network.ts";
import { find, IMAGES, render } from "./helm.ts";
import { freshCluster, freshInstall, opener, optionsFor } from "./support.ts";

const chart = await render();
const shared = await startCluster(chart, { [IMAGES.sandbox]: PROBES_DIR });
afterAll(() => shared.close());

const calls = (cluster, verb, resource) =>
  cluster.api.requests.filter((call) => call.verb === verb && call.resource === resource && !call.query.dryRun);
const sent = (cluster, resource) => calls(cluster, "create", resource).map(({ body }) => body);
const failure = (promise) => promise.then(expect.unreachable, (error) => error);

describe("the contract", () => backendContract(opener(chart, shared)));

describe("what is sent", () => {
  test("pods are confined and limited, are placed as the chart's values say, and hold no token", async () => {
    const placement = { nodeSelector: { pool: "agents" }, tolerations: [{ key: "agents", operator: "Exists" }] };
    const sandboxValues = {
      ...placement,
      namespace: "agents",
      runtimeClassName: "gvisor",
      resources: { limits: { cpu: 3, memory: "6Gi" } },
      volume: { storageClassName: "fast", size: "25Gi" },
      podLabels: { team: "core", "app.kubernetes.io/component": "api" },
    };
    const { cluster, start } = await freshInstall(
      await render({ sandbox: sandboxValues, image: { pullSecrets: [{ name: "login" }] } }),
    );
    const { enrolToken, proxyCredential } = await start({ volumeId: "vol-a" });

    const [proxy, sandbox] = sent(cluster, "pods");
    for (const pod of [proxy, sandbox]) {
      expect(pod.metadata.ownerReferences).toMatchObject([{ controller: true }]);
      expect(pod.spec).toMatchObject({
        ...placement,
        imagePullSecrets: [{ name: "login" }],
        automountServiceAccountToken: false,
        enableServiceLinks: false,
        securityContext: { runAsUser: 1001, runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } },
      });
      expect(pod.spec.containers[0].securityContext).toEqual({
        allowPrivilegeEscalation: false,
        readOnlyRootFilesystem: true,
        capabilities: { drop: ["ALL"] },
      });
      expect(JSON.stringify(pod)).not.toMatch(new RegExp(`${enrolToken}|${proxyCredential}`));
    }
    expect(sandbox.metadata.labels).toMatchObject({ team: "core", "app.kubernetes.io/component": "sandbox" });
    expect([proxy.spec.runtimeClassName, sandbox.spec.runtimeClassName]).toEqual([undefined, "gvisor"]);
    expect(sandbox.spec.containers[0].resources.limits).toEqual({
      cpu: "3",
      memory: "6Gi",
      "ephemeral-storage": "10Gi",
    });
    expect(proxy.spec.containers[0].resources.limits).toEqual({ cpu: "1", memory: "512Mi" });
    expect(sent(cluster, "persistentvolumeclaims").map(({ spec }) => spec)).toEqual([
      { accessModes: ["ReadWriteOnce"], storageClassName: "fast", resources: { requests: { storage: "25Gi" } } },
    ]);
    expect(new Set(cluster.api.requests.map(({ namespace }) => namespace))).toEqual(new Set(["agents"]));
  });

  test("by its policies and the chart's, sandbox A reaches proxy A only, and nobody else reaches either", async () => {
    const { cluster, start } = await freshInstall(chart);
    const [a, b] = await Promise.all([start({ id: "rt-a" }), start({ id: "rt-b" })]);
    const policy = sent(cluster, "networkpolicies").find(({ metadata }) => metadata.name.includes("rt-a-proxy"));
    expect(policy.spec.ingress).toEqual([
      {
        from: [{ podSelector: { matchLabels: expect.objectContaining({ "bobbin/runtime": "rt-a" }) } }],
        ports: [{ protocol: "TCP", port: 3128 }],
      },
    ]);

    const ends = {
      "sandbox A": cluster.pod(a.id),
      "proxy A": cluster.pod(a.id, "proxy"),
      "sandbox B": cluster.pod(b.id),
      "proxy B": cluster.pod(b.id, "proxy"),
      api: podOf(find(chart, "Deployment", "bobbin-api")),
      slackbot: podOf(find(chart, "Deployment", "bobbin-slackbot")),
      neighbour: { metadata: { namespace: "bobbin", labels: {} } },
      "lookalike elsewhere": { metadata: { ...cluster.pod(a.id).metadata, namespace: "other" } },
      internet: "203.0.113.9",
    };
    const ports = [[53, "UDP"], [53], [443], [3001], [3128], [3128, "UDP"], [5432], [8000]];
    const open = (from, to) => ports.filter((port) => mayConnect(cluster.store.objects, ends[from], ends[to], ...port));
    const from = (name) => Object.keys(ends).flatMap((to) => open(name, to).map((port) => `${to} ${port}`));
    const to = (name) => Object.keys(ends).flatMap((source) => open(source, name).map((port) => `${source} ${port}`));
    expect(from("sandbox A")).toEqual(["proxy A 3128"]);
    expect(to("proxy A")).toEqual(["sandbox A 3128"]);
    expect(to("sandbox A")).toEqual([]);
    expect(to("api")).toEqual(["proxy A 8000", "proxy B 8000", "slackbot 8000"]);

    // Before a pod's own policy exists, the chart's leave it nothing.
    expect(ports.filter((port) => mayConnect(chart, ends["sandbox A"], ends.internet, ...port))).toEqual([]);
    expect(mayConnect(chart, ends.neighbour, ends["proxy A"], 3128)).toBe(false);
  });

  test("the Role grants nothing that a sandbox's life does not use", async () => {
    const { cluster, backend, start } = await freshInstall(chart);
    await backend.stop((await start({ volumeId: "vol-a" })).id);
    await backend.parking.copy("vol-a", "1");
    await checkBackend(optionsFor(chart, cluster, { BOBBIN_KUBERNETES_CHECK_ISOLATION: "false" }));
    await backend.removeVolume("vol-a");
    const used = new Set(cluster.api.requests.map(({ verb, resource }) => `${verb} ${resource}`));
    const { rules } = find(chart, "Role", "bobbin-sandbox");
    const granted = rules.flatMap(({ verbs, resources }) =>
      verbs.flatMap((verb) => resources.map((name) => `${verb} ${name}`)),
    );
    // A pod is read only when the watch has not yet heard of it.
    expect(used.add("get pods")).toEqual(new Set(granted));
  });
});

describe("owner references", () => {
  test("a stop leaves only the claim, and so does uninstalling the chart with no API running", async () => {
    const { cluster, install, backend, start } = await freshInstall(chart);
    const [stopped, left] = await Promise.all([start({ volumeId: "vol-a" }), start({ volumeId: "vol-b" })]);
    expect(cluster.leftOf(stopped.id).sort()).toEqual(["NetworkPolicy", "NetworkPolicy", "Pod", "Pod", "Secret"]);
    await backend.stop(stopped.id);
    await expect.poll(() => cluster.leftOf(stopped.id)).toEqual([]);

    await backend.close();
    cluster.store.delete(cluster.store.find("NetworkPolicy", "bobbin", "bobbin-default-deny"));
    await expect.poll(() => cluster.leftOf(left.id)).toEqual([]);
    expect(cluster.store.all("PersistentVolumeClaim")).toHaveLength(2);
    const removals = cluster.store.history.filter(
      ({ type, object }) => type === "DELETED" && object.metadata.name.includes(`${left.id}-sandbox`),
    );
    expect(removals.map(({ object }) => object.kind)).toEqual(["Pod", "NetworkPolicy"]);

    await install.restart();
    await expect(start()).rejects.toThrow("The NetworkPolicy bobbin-default-deny in the namespace bobbin is missing.");
  });
});

describe("endings", () => {
  test.each([
    ["a drain", (cluster, id) => cluster.drain(cluster.pod(id)), "Its pod was evicted (Eviction API: evicting)."],
    [
      "a drain of its proxy",
      (cluster, id) => cluster.drain(cluster.pod(id, "proxy")),
      "Its proxy's pod was evicted (Eviction API: evicting).",
    ],
    [
      "a node under pressure",
      (cluster, id) => cluster.evict(cluster.pod(id), "The node was low on resource: memory."),
      "Its pod was evicted (The node was low on resource: memory).",
    ],
    [
      "its memory limit",
      (cluster, id) => cluster.runOutOfMemory(cluster.pod(id)),
      "It went over its memory limit (exit code 137).",
    ],
    [
      "a new address for its proxy",
      (cluster, id) => cluster.store.setStatus(cluster.pod(id, "proxy"), { podIP: "127.0.0.9" }),
      "Its proxy's pod got another address, as happens when a node restarts.",
    ],
  ])("%s is announced, and named even after the pods have gone", async (_, end, reason) => {
    const { cluster, backend, start } = await freshInstall(chart);
    const { id } = await start();
    const onExit = vi.fn();
    backend.onExit(onExit);
    await end(cluster, id);
    await expect.poll(() => onExit.mock.calls.length).toBe(1);
    expect(await backend.list([id])).toMatchObject([{ id, running: false, reason }]);
    if (cluster.pod(id, "proxy")) cluster.store.delete(cluster.pod(id, "proxy"));
    await expect.poll(() => cluster.leftOf(id)).toEqual([]);
    expect(await backend.list([id])).toMatchObject([{ id, running: false, reason }]);
  });
});

describe("the watch", () => {
  test("answers without a call, and resumes after a drop without listing again", async () => {
    const { cluster, install, backend, start } = await freshInstall(chart);
    const { id } = await start();
    const before = cluster.api.requests.length;
    expect(await backend.list([id])).toEqual([{ id, running: true }]);
    expect(cluster.api.requests).toHaveLength(before);

    const onExit = vi.fn();
    backend.onExit(onExit);
    cluster.api.isStalled = true;
    await install.api.exit(id, 1, "the volume is full");
    await expect.poll(() => cluster.pod(id).status.phase).toBe("Failed");
    cluster.api.dropWatches();
    await expect.poll(() => onExit.mock.calls.length).toBe(1);
    expect(calls(cluster, "list", "pods")).toHaveLength(1);
    expect((await install.info(id)).reason).toBe("It failed (exit code 1). Its last output: the volume is full");
  });

  test("that has expired reads every page again, and notices what went meanwhile", async () => {
    const { cluster, backend, start } = await freshInstall(chart);
    const [gone, ...kept] = (await Promise.all([start(), start(), start()])).map(({ id }) => id);
    const onExit = vi.fn();
    backend.onExit(onExit);
    cluster.api.isStalled = true;
    cluster.drain(cluster.pod(gone, "proxy"));
    await expect.poll(() => cluster.leftOf(gone)).toEqual([]);
    cluster.api.dropWatches({ expire: true });
    await expect.poll(() => [onExit.mock.calls.length, cluster.api.openWatches]).toEqual([1, 1]);
    expect((await backend.list(kept)).map(({ id }) => id).sort()).toEqual(kept.sort());
    expect(calls(cluster, "list", "pods").some(({ query }) => query.continue)).toBe(true);
  });

  test("whose version the cluster does not know lists again, and one that is only told to slow down does not", async () => {
    const { cluster } = await freshInstall(chart);
    const listsAfter = async (status) => {
      await expect.poll(() => cluster.api.openWatches).toBe(1);
      cluster.api.faults.push({ verb: "watch", resource: "pods", times: 1, status });
      cluster.api.dropWatches();
      await expect.poll(() => cluster.api.openWatches).toBe(1);
      return calls(cluster, "list", "pods").length;
    };
    expect(await listsAfter([429, "Too many requests", "TooManyRequests"])).toBe(1);
    expect(await listsAfter([504, "Timeout: Too large resource version: 90, current: 12", "Timeout"])).toBe(2);
  });

  test("that lags never makes another replica's sandbox look lost, and an outage is not an empty list", async () => {
    const { cluster, install, open, start } = await freshInstall(chart);
    const replica = await open({ installId: "abc123", apiPort: install.api.port });
    onTestFinished(() => replica.close());
    await expect.poll(() => cluster.api.openWatches).toBe(2);
    cluster.api.isStalled = true;
    const { id } = await start();
    expect(await replica.list([id])).toEqual([{ id, running: true }]);

    cluster.api.faults.push({ verb: "list", resource: "pods", times: 1, status: [401, "Unauthorized"] });
    await expect(replica.list([id])).rejects.toThrow("Unauthorized");
    cluster.api.dropWatches();
  });
});

describe("a start", () => {
  test("rides out conflicts, a busy server and lost answers, and makes each object once", async () => {
    const { cluster, start } = await freshInstall(chart);
    const conflict = [
      409,
      'Operation cannot be fulfilled on resourcequotas "team": the object has been modified',
      "Conflict",
    ];
    cluster.api.faults.push(
      { verb: "create", resource: "pods", times: 2, status: conflict },
      { verb: "create", resource: "secrets", times: 1, status: [429, "Too many requests", "TooManyRequests"] },
      ...["pods", "secrets", "networkpolicies", "persistentvolumeclaims"].map((resource) => ({
        verb: "create",
        resource,
        times: 1,
        losesAnswer: true,
      })),
    );
    const sandbox = await start({ volumeId: "vol-a" });
    expect(await sandbox.sh("echo up")).toBe("up");
    expect(cluster.api.faults.filter(({ times }) => times > 0)).toEqual([]);
    expect(cluster.leftOf(sandbox.id)).toHaveLength(5);
  });

  test("under the id of one that was cut short replaces it, though its parts are collected late", async () => {
    const { cluster, start } = await freshInstall(chart);
    await start({ id: "rt-again" });
    const second = await start({ id: "rt-again" });
    expect(await second.sh("echo $BOBBIN_ENROL_TOKEN")).toBe(second.enrolToken);
    await expect.poll(() => cluster.leftOf("rt-again")).toHaveLength(5);
  });

  test.each([{ pods: 0 }, { pods: 1 }, { persistentvolumeclaims: 0 }, { secrets: 0 }])(
    "waits its turn under a quota of %j, and holds no pod meanwhile",
    async (quota) => {
      const { cluster, backend, start } = await freshInstall(chart);
      cluster.quota = quota;
      const error = await failure(start({ volumeId: "vol-a" }));
      expect(error).toBeInstanceOf(NoCapacityError);
      expect(error.message).toContain(`exceeded quota: team, requested: ${Object.keys(quota)}=1`);
      expect(await backend.list()).toEqual([]);
    },
  );

  test("waits its turn when no node has room", async () => {
    const { cluster, backend, start } = await freshInstall(chart, { BOBBIN_KUBERNETES_START_SECONDS: "1" });
    cluster.hasRoom = false;
    expect(await failure(start())).toEqual(
      new NoCapacityError("Kubernetes says: 0/1 nodes are available: 1 Insufficient memory."),
    );
    expect(await backend.list()).toEqual([]);
  });

  test("resumes a thread whose claim exists, though the storage quota is full", async () => {
    const { cluster, backend, start } = await freshInstall(chart);
    cluster.quota = { persistentvolumeclaims: 1 };
    await backend.stop((await start({ volumeId: "vol-a" })).id);
    expect(await (await start({ volumeId: "vol-a" })).sh("echo resumed")).toBe("resumed");
  });

  test("outlasts a pull that fails for a moment", async () => {
    const { cluster, start } = await freshInstall(chart);
    const { images } = cluster;
    cluster.images = {};
    const starting = start({ id: "rt-pull" });
    await expect.poll(() => JSON.stringify(cluster.pod("rt-pull", "proxy")?.status)).toContain("ErrImagePull");
    cluster.images = images;
    expect(await (await starting).sh("echo pulled")).toBe("pulled");
  });

  test.each([
    [
      { BOBBIN_SANDBOX_IMAGE: "typo:1", BOBBIN_KUBERNETES_PATIENCE_SECONDS: "0" },
      /^The image typo:1 cannot be pulled: .*not found/,
    ],
    [
      { BOBBIN_SANDBOX_IMAGE: "typo:1", BOBBIN_KUBERNETES_PULL_POLICY: "Never" },
      /cannot be pulled: .*pull policy of Never/,
    ],
    [{ BOBBIN_SANDBOX_RUNTIME: "kata" }, /RuntimeClass "kata" not found/],
    [{ BOBBIN_KUBERNETES_POD: '{"tolerations":[{"kee":"a"}]}' }, /unknown field ".spec.tolerations\[0].kee"/],
  ])("with %j is given up, with the cause", async (env, cause) => {
    const { backend, start } = await freshInstall(chart, env);
    const error = await failure(start({ volumeId: "vol-a" }));
    expect(error).toBeInstanceOf(PermanentStartError);
    expect(error.message).toMatch(cause);
    expect(await backend.list()).toEqual([]);
  });

  test("runs no agent on a cluster that ignores NetworkPolicies", async () => {
    const { cluster, start } = await freshInstall(chart, {
      BOBBIN_KUBERNETES_CHECK_ISOLATION: "true",
      BOBBIN_KUBERNETES_PATIENCE_SECONDS: "0",
    });
    cluster.enforcesPolicies = false;
    const error = await failure(start());
    expect(error).toBeInstanceOf(PermanentStartError);
    expect(error.message).toContain("does not enforce NetworkPolicies");
    const states = cluster.store.history.flatMap(({ object }) => object.status?.containerStatuses ?? []);
    expect(states.filter(({ name, state }) => name === "sandbox" && !state.waiting)).toEqual([]);
  });

  test("ends when its sandbox is stopped meanwhile, and a bad id makes nothing", async () => {
    const { cluster, backend, start } = await freshInstall(chart);
    cluster.hasRoom = false;
    const error = failure(start({ id: "rt-slow" }));
    await expect.poll(() => cluster.leftOf("rt-slow")).toHaveLength(3);
    await backend.stop("rt-slow");
    expect((await error).message).toContain("deleted");
    await expect(start({ id: "../pods" })).rejects.toThrow("cannot name");
    await expect.poll(() => cluster.leftOf("rt-slow")).toEqual([]);
  });
});

test("the check at start passes on a full cluster, makes nothing, and otherwise says what to mend", async () => {
  const cluster = await freshCluster(chart);
  const { url } = await cluster.openService();
  const check = (env) => checkBackend(optionsFor(chart, cluster, { BOBBIN_KUBERNETES_API_URL: url, ...env }));
  await check();
  cluster.quota = { pods: 0 };
  await check();
  expect(cluster.store.all("Pod")).toEqual([]);

  const broken = join(cluster.folder, "broken");
  writeFileSync(broken, "users: [{token: hunter2");
  for (const [env, cause] of [
    [{ BOBBIN_KUBERNETES_CONFIG: "" }, "BOBBIN_KUBERNETES_CONFIG must name a kubeconfig"],
    [{ BOBBIN_KUBERNETES_CONFIG: broken }, /^(?!.*hunter2)Cannot use .*broken to reach Kubernetes/s],
    [{ BOBBIN_SANDBOX_IMAGE: "" }, "The setting BOBBIN_SANDBOX_IMAGE must be set"],
    [
      { BOBBIN_KUBERNETES_POD: '{"hostNetwork":true}' },
      "BOBBIN_KUBERNETES_POD must be a JSON object with any of labels",
    ],
    [{ BOBBIN_KUBERNETES_NAMESPACE: "other" }, 'cannot get resource "networkpolicies" in the namespace "other"'],
    [{ BOBBIN_SANDBOX_RUNTIME: "kata" }, 'RuntimeClass "kata" not found'],
  ]) {
    await expect(check(env)).rejects.toThrow(cause);
  }
  cluster.store.find("NetworkPolicy", "bobbin", "bobbin-default-deny").spec.egress = [{}];
  await expect(check()).rejects.toThrow("must deny all ingress and egress");
});
