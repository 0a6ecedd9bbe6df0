// What real clusters answer and the stand-in does not, played from a script.

import { Readable } from "node:stream";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { CopyError, NoCapacityError, PermanentStartError } from "../../../../api/backends/backend.ts";
import { Cluster } from "../../../../api/backends/kubernetes/cluster.ts";
import { refuseUnmadeCopy } from "../../../../api/backends/kubernetes/launch.ts";
import { LABEL } from "../../../../api/backends/kubernetes/names.ts";
import { endingOf, hasStarted } from "../../../../api/backends/kubernetes/pod-status.ts";
import { waitForPod } from "../../../../api/backends/kubernetes/wait-for-pod.ts";
import { pause } from "../../../../lib/timing.ts";

vi.mock("../../../../lib/timing.ts", async (original) => ({ ...(await original()), pause: vi.fn() }));
beforeEach(() => void vi.useFakeTimers({ toFake: ["performance"] }));
afterEach(() => void vi.useRealTimers());

const settings = {
  BOBBIN_SANDBOX_IMAGE: "image:1",
  BOBBIN_KUBERNETES_START_SECONDS: 600,
  BOBBIN_KUBERNETES_PATIENCE_SECONDS: 45,
};
const podWith = (status) => ({
  metadata: { name: "pod", uid: "1", labels: { [LABEL.part]: "sandbox" } },
  spec: { volumes: [{ name: "home", persistentVolumeClaim: { claimName: "claim" } }] },
  status,
});
const running = (name) => ({ name, state: { running: {} } });
const ended = (name, exitCode, more) => ({ name, state: { terminated: { exitCode, ...more } } });
const waiting = (reason, message) => ({ name: "sandbox", state: { waiting: { reason, message } } });
const unscheduled = (message) => ({ conditions: [{ type: "PodScheduled", status: "False", message }] });

/** The pod shows each status for 10 s, and stays in the last. */
function start(statuses, claimPhase = "Bound", isCopy = false) {
  const cluster = {
    get: async (resource) => (resource === "pods" ? podWith(statuses[0]) : { status: { phase: claimPhase } }),
  };
  const watch = {
    get: () => undefined,
    async until(_name, _everyMs, look) {
      for (; ; vi.advanceTimersByTime(10_000)) {
        const result = await look();
        if (result) return result;
        if (statuses.length > 1) statuses.shift();
      }
    },
  };
  return waitForPod(
    { cluster, watch, settings, deadline: performance.now() + 600_000, isCopy },
    podWith({}),
    hasStarted,
  );
}

test("containers that a webhook adds neither start a sandbox nor end it", async () => {
  const initContainerStatuses = [ended("add-tracer", 0), ended("restarting-sidecar", 1)];
  const early = { initContainerStatuses, containerStatuses: [running("sidecar"), waiting("ContainerCreating")] };
  const up = { initContainerStatuses, containerStatuses: [ended("sidecar", 1), running("sandbox")] };
  expect(await start([early, up])).toEqual(podWith(up));
  expect(endingOf({ sandbox: podWith(up) })).toBeUndefined();
});

test("a container that fails before the sandbox's own is the cause", async () => {
  const initContainerStatuses = [
    ended("add-tracer", 0),
    ended("check-isolation", 255, { message: "exec format error" }),
  ];
  await expect(start([{ phase: "Failed", initContainerStatuses }])).rejects.toThrow("exec format error");
});

test("a pod that is evicted before it runs has not started, though its container is shown as ended", async () => {
  const containerStatuses = [ended("sandbox", 137, { reason: "ContainerStatusUnknown" })];
  const evicted = { phase: "Failed", reason: "Evicted", message: "Low on disk.", containerStatuses };
  await expect(start([evicted])).rejects.toThrow("Its pod was evicted (Low on disk).");
});

test.each(["ErrImagePull", "RegistryUnavailable", "SignatureValidationFailed"])(
  "a pull that fails with %s is given up with the registry's words, not the back-off's",
  async (reason) => {
    const states = [waiting(reason, "access denied"), waiting("ImagePullBackOff", 'Back-off pulling image "image:1"')];
    await expect(start(states.map((state) => ({ containerStatuses: [state] })))).rejects.toEqual(
      new PermanentStartError("The image image:1 cannot be pulled: access denied"),
    );
  },
);

test("a volume that never comes is blamed, even one that waits for a node, unless no node has room", async () => {
  const timedOut = unscheduled('running PreBind plugin "VolumeBinding": binding volumes: context deadline exceeded');
  const unbound = unscheduled("0/1 nodes are available: pod has unbound immediate PersistentVolumeClaims.");
  for (const status of [unbound, {}, timedOut]) {
    await expect(start([status], "Pending")).rejects.toEqual(
      new PermanentStartError("Its volume was not provided within 600 s. Check the storage class."),
    );
  }
  await expect(start([unscheduled("Insufficient memory")], "Pending")).rejects.toThrow(NoCapacityError);
  await expect(start([{}], "Bound")).rejects.toThrow("did not start within 600 s");
});

test("a clone that does not come is given up early, and its claim is deleted so that the thread can start without it", async () => {
  const began = performance.now();
  await expect(start([{}], "Pending", true)).rejects.toThrow(PermanentStartError);
  expect(performance.now() - began).toBe(50_000);
  await expect(start([unscheduled("Insufficient memory")], "Pending", true)).rejects.toThrow(NoCapacityError);

  const holding = (phase, dataSource) => ({
    get: async () => ({ spec: { dataSource }, status: { phase } }),
    delete: vi.fn(),
  });
  const [unmade, ...others] = [holding("Pending", {}), holding("Bound", {}), holding("Pending")];
  await expect(refuseUnmadeCopy(unmade, "claim")).rejects.toThrow(CopyError);
  for (const cluster of others) await refuseUnmadeCopy(cluster, "claim");
  expect([unmade, ...others].map((cluster) => cluster.delete.mock.calls.length)).toEqual([1, 0, 0]);
});

test("a busy server is left alone for as long as it asks, within reason", async () => {
  const answer = (statusCode, body, headers = {}) => Object.assign(Readable.from([body]), { statusCode, headers });
  const busy = (seconds) => answer(429, "Too many requests, please try again later.", { "retry-after": seconds });
  const answers = [busy("8"), busy("3600"), answer(200, "{}")];
  expect(await new Cluster({ send: async () => answers.shift() }, "agents").get("pods", "pod")).toEqual({});
  expect(pause.mock.calls.map(([ms]) => Math.floor(ms / 1000))).toEqual([8, 30]);
});
