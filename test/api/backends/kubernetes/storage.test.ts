import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkBackend } from "../../../../api/backends/kubernetes/index.ts";
import { Parking } from "../../../../api/sandboxes/parking.ts";
import { startTestApi } from "../../../support/api.ts";
import { find, render } from "./helm.ts";
import { containerOf, freshCluster, freshInstall, optionsFor, plainSettings } from "./support.ts";

const chart = await render();

test("a claim that could never be bound stops the start, and the check leaves none", async () => {
  const cluster = await freshCluster(chart);
  const { url } = await cluster.openService();
  const check = (name) =>
    checkBackend(optionsFor(chart, cluster, { BOBBIN_KUBERNETES_API_URL: url, BOBBIN_KUBERNETES_STORAGE_CLASS: name }));
  cluster.defaultClass = undefined;
  await expect(check("")).rejects.toThrow(/no default storage class.*sandbox.volume.storageClassName/);
  await expect(check("misspelt")).rejects.toThrow('"misspelt" not found');
  await check("standard");
  await expect.poll(() => cluster.store.all("PersistentVolumeClaim")).toEqual([]);
});

test.each([
  [false, "256Mi"],
  [true, "10Gi"],
])("a sandbox keeps its room in /tmp; on Autopilot: %s", async (isAutopilot, requested) => {
  const { cluster, start } = await freshInstall(chart);
  cluster.isAutopilot = isAutopilot;
  await start({ id: "one" });
  expect(cluster.pod("one").spec.containers[0].resources).toMatchObject({
    requests: { "ephemeral-storage": requested, memory: "512Mi" },
    limits: { "ephemeral-storage": "10Gi" },
  });
});

/** A thread whose volume holds one file, and whose sandbox stopped a day ago. */
async function idleThread() {
  const { cluster, backend, start } = await freshInstall(chart);
  const api = await startTestApi();
  onTestFinished(() => api.close());
  await api.query(`insert into volumes (id, host) values ('vol', '${backend.host}');
    insert into threads (thread_key, volume_id) values ('idle', 'vol')`);
  const claims = () => cluster.store.all("PersistentVolumeClaim");
  let sandboxes = 0;
  const use = async (work) => {
    const id = `box-${++sandboxes}`;
    await start({ id, volumeId: "vol" });
    const result = work(join(cluster.folder, claims()[0].metadata.uid, "notes"));
    await backend.stop(id);
    // Time passes.
    await api.query(`update volumes set used_at = now() - interval '1 day', parked_at = parked_at - interval '2 days'`);
    return result;
  };
  await use((path) => writeFileSync(path, "first"));
  const parking = new Parking(api.core, backend);
  return {
    cluster,
    backend,
    api,
    claims,
    use,
    parking,
    parked: () => parking.pass().then(() => claims().length === 0),
  };
}

test("an idle thread's claim becomes a snapshot, from which its latest files come back", async () => {
  const { cluster, backend, use, parking, parked } = await idleThread();
  // The thread is used again after its snapshot was taken, and before its claim could go.
  await parking.pass();
  await use((path) => writeFileSync(path, "second"));
  await expect.poll(parked).toBe(true);
  expect(await use((path) => readFileSync(path, "utf8"))).toBe("second");
  await use((path) => writeFileSync(path, "third"));
  await expect.poll(parked).toBe(true);
  expect(await use((path) => readFileSync(path, "utf8"))).toBe("third");
  await backend.removeVolume("vol");
  expect(cluster.store.all("VolumeSnapshot")).toEqual([]);
});

test("a cluster that cannot make snapshots keeps the claim, and the operator is told", async () => {
  const { cluster, api, claims, parking } = await idleThread();
  cluster.hasSnapshotClass = false;
  const warn = vi.spyOn(api.core.log, "warn");
  for (let pass = 0; pass < 4; pass++) await parking.pass();
  expect(warn.mock.calls).toEqual([[expect.stringContaining("cannot find default snapshot class")]]);
  expect([claims()[0].metadata.deletionTimestamp, cluster.store.all("VolumeSnapshot")]).toEqual([undefined, []]);
});

test("the chart gives the API its database's CA", async () => {
  const withCa = await render({ database: { ca: { secret: "pg-ca" } } });
  const { volumes } = find(withCa, "Deployment", "bobbin-api").spec.template.spec;
  expect(volumes.find(({ name }) => name === "database-ca").secret).toEqual({
    secretName: "pg-ca",
    items: [{ key: "ca.crt", path: "ca.crt" }],
  });
  const { mountPath } = containerOf(withCa, "api").volumeMounts.find(({ name }) => name === "database-ca");
  expect(plainSettings(withCa).PGSSLROOTCERT).toBe(`${mountPath}/ca.crt`);
  expect(plainSettings(chart).PGSSLROOTCERT).toBeUndefined();
});
