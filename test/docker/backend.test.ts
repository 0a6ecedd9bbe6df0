import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pino } from "pino";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { connectEngine } from "../../api/backends/docker/engine.ts";
import { SandboxImage } from "../../api/backends/docker/image.ts";
import { checkBackend, createBackend, endSandboxes } from "../../api/backends/docker/index.ts";
import { HARNESS_NAMES, harnessCommand } from "../../protocol/runner/harnesses.ts";
import { SANDBOX, SANDBOX_IMAGE } from "../../protocol/runner/sandbox.ts";
import { backendContract, openInstall } from "../api/backends/contract.ts";
import { PROBES_DIR, startProbeApi } from "../api/backends/probe-api.ts";
import { DIST_DIR } from "../support/folders.ts";
import { containerOf, DOCKER_ENV, docker, emptyEngine, inspect, lines } from "./engine/docker.ts";
import { BRIDGE_ADDRESS } from "./engine/folders.ts";

const PROBE_IMAGE = "bobbin-test-probes";
const top = mkdtempSync(join(tmpdir(), "bobbin-docker-"));
const log = pino({ level: process.env.TEST_LOG ?? "silent" });

const options = (env) => ({
  env: { ...DOCKER_ENV, BOBBIN_SANDBOX_IMAGE: PROBE_IMAGE, ...env },
  dataDir: join(top, "data"),
  distDir: DIST_DIR,
  log,
});
const opener = (env) => (context) => createBackend(options(env), context);
const open = (env, more) => openInstall(opener(env), more);

// The real image, as Bobbin builds it, with the probes in place of the runner and the proxy.
beforeAll(async () => {
  const real = new SandboxImage(await connectEngine(DOCKER_ENV), { distDir: DIST_DIR, log });
  await real.ensure();
  const context = join(top, "probes");
  cpSync(PROBES_DIR, context, { recursive: true });
  const copies = `COPY sandbox ${SANDBOX.programs}\nCOPY proxy.js ${SANDBOX_IMAGE.proxyProgram}`;
  writeFileSync(join(context, "Dockerfile"), `FROM ${await real.name()}\n${copies}`);
  await docker("build", "--tag", PROBE_IMAGE, context);
});
afterAll(async () => {
  await emptyEngine();
  rmSync(top, { recursive: true });
});

describe("the contract", () => backendContract(opener()));

test("every harness runs in the image", async () => {
  const sandbox = await (await open()).start();
  for (const name of HARNESS_NAMES) {
    const command = harnessCommand(name, `${SANDBOX.harnesses}/${name}`).join(" ");
    expect(await sandbox.sh(`${command} --version`), name).toMatch(/\d+\.\d+\.\d+/);
  }
});

test("a sandbox has only loopback, cannot gain privileges, and cannot replace its proxy's socket", async () => {
  const sandbox = await (await open()).start();
  expect(await sandbox.sh("ls /sys/class/net/*/address | xargs cat | grep -c :..:..:..:..:..$")).toBe("1");
  expect(await sandbox.sh("grep -E 'NoNewPrivs|CapBnd' /proc/self/status")).toMatch(/^CapBnd:\s0+\nNoNewPrivs:\s1$/);
  expect(await sandbox.sh("rm /run/proxy/proxy.sock")).toContain("Read-only");
});

test("the limits on memory and processes hold, and the CPU limit and the runtime are set", async () => {
  const limits = { BOBBIN_SANDBOX_MEMORY_MB: "200", BOBBIN_SANDBOX_PROCESSES: "60", BOBBIN_SANDBOX_CPUS: "0.5" };
  const install = await open({ ...limits, BOBBIN_SANDBOX_RUNTIME: "io.containerd.runc.v2" });
  const sandbox = await install.start();
  expect(await sandbox.sh("python3 -c 'b\"x\" * 400_000_000'; echo $?")).toMatch(/^137$/m);
  const threads =
    "import threading as t, time; [t.Thread(target=time.sleep, args=[60], daemon=True).start() for _ in range(99)]";
  expect(await sandbox.sh(`python3 -c '${threads}'`)).toContain("can't start new thread");
  const { HostConfig } = await inspect(await containerOf(sandbox.id, "sandbox"));
  expect(HostConfig).toMatchObject({ NanoCpus: 5e8, Runtime: "io.containerd.runc.v2" });
});

test("a sandbox that fails says why, with its last words", async () => {
  const install = await open();
  const { id } = await install.start();
  await install.api.exit(id, 7, "the disk is on fire");
  await expect.poll(async () => (await install.info(id)).reason).toMatch(/exit code 7.*the disk is on fire$/);
});

test("a killed sandbox is announced, and a killed proxy is started again", async () => {
  const install = await open();
  const sandbox = await install.start();
  await sandbox.sh("true");
  await docker("kill", await containerOf(sandbox.id, "proxy"));
  expect(await sandbox.sh("echo still here")).toBe("still here");

  const onExit = vi.fn();
  install.backend.onExit(onExit);
  await docker("kill", await containerOf(sandbox.id, "sandbox"));
  await expect.poll(() => onExit.mock.calls.length).toBeGreaterThan(0);
  await expect.poll(() => install.info(sandbox.id)).toMatchObject({ reason: "It was killed (exit code 137)." });
});

test("stopping leaves no container, and no volume but the thread's and the install's own", async () => {
  const before = await lines("volume", "ls", "-q");
  const install = await open();
  await Promise.all([install.start(), install.start({ volumeId: "vol-kept" })]);
  await endSandboxes(options());
  expect(await lines("ps", "-aq")).toEqual([]);
  const added = (await lines("volume", "ls", "-q")).filter((name) => !before.includes(name));
  expect(added).toEqual([expect.stringMatching(/-install$/), expect.stringMatching(/-vol-kept$/)]);
});

test("proxies on a bridge reach the API by another name, as they do on macOS", async () => {
  const env = { BOBBIN_DOCKER_NETWORK: "bridge", BOBBIN_DOCKER_API_HOST: BRIDGE_ADDRESS };
  const sandbox = await (await open(env, { listenOn: "0.0.0.0" })).start();
  expect(await sandbox.sh("echo reached")).toBe("reached");
});

test("what the operator must mend is refused at start, with the setting to change", async () => {
  await expect(checkBackend(options({ BOBBIN_SANDBOX_RUNTIME: "runsc" }))).rejects.toThrow(/no runtime runsc.*runc/);
  await expect(checkBackend(options({ BOBBIN_DOCKER_NETWORK: "nowhere" }))).rejects.toThrow("no network nowhere");

  const api = await startProbeApi();
  onTestFinished(api.close);
  const create = (env) => opener(env)({ installId: "refused", apiPort: api.port, apiUrl: api.url });
  await expect(create({ BOBBIN_DOCKER_NETWORK: "bridge", BOBBIN_DOCKER_API_HOST: BRIDGE_ADDRESS })).rejects.toThrow(
    /cannot reach the API at .*ECONNREFUSED.*BOBBIN_HOST/,
  );
  const missing = "127.0.0.1:1/missing";
  await expect(create({ BOBBIN_SANDBOX_IMAGE: missing })).rejects.toThrow(`no image ${missing}, and pulling it failed`);
  await expect(create({ BOBBIN_SANDBOX_IMAGE: "", BOBBIN_SANDBOX_BASE_IMAGE: missing })).rejects.toThrow(
    /Could not build the sandbox image \(.*refused/,
  );
  expect(await lines("ps", "-aq")).toEqual([]);
});
