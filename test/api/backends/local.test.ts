import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { homedir, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pino } from "pino";
import { afterAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { PermanentStartError } from "../../../api/backends/backend.ts";
import { harnessPrefix } from "../../../api/backends/harness-installer.ts";
import { allProcesses, OWN_PROCESS, processId, readProc } from "../../../api/backends/host/processes.ts";
import { checkBackend, createBackend } from "../../../api/backends/local/index.ts";
import { InstallFolder } from "../../../api/backends/local/install-folder.ts";
import { remedy } from "../../../api/backends/local/preflight.ts";
import { systemView } from "../../../api/backends/local/system-view.ts";
import { pause } from "../../../lib/timing.ts";
import { HARNESSES, harnessCommand } from "../../../protocol/runner/harnesses.ts";
import { SANDBOX } from "../../../protocol/runner/sandbox.ts";
import { findSandboxes } from "../../support/bobbin.ts";
import { CACHE_DIR } from "../../support/folders.ts";
import { backendContract, openInstall } from "./contract.ts";
import { PROBES_DIR } from "./probe-api.ts";

// Private to its owner, awkward to quote, and too long for a socket's address.
const top = mkdtempSync(join(tmpdir(), "bobbin-local-"));
const dataDir = join(top, `it's a "$data" földer ${"x".repeat(110)}`);
afterAll(() => rmSync(top, { recursive: true }));

const options = { env: {}, dataDir, cacheDir: CACHE_DIR, log: pino({ level: "silent" }) };
const opener = (changes) => (context, distDir) => createBackend({ ...options, distDir, ...changes }, context);
const open = (changes, installId) => openInstall(opener(changes), { installId });
const found = (id) => findSandboxes(dataDir).find((sandbox) => sandbox.id === id);
const hostUid = (pid) => Number(/^Uid:\s+(\d+)/m.exec(readProc(`${pid}/status`))[1]);

describe("the contract", () => backendContract(opener()));

test("a sandbox that is stopped in its first moments leaves no process", async () => {
  const install = await open({});
  const ids = [];
  const lane = async () => {
    for (let ms = 0; ms < 60; ms += 2) {
      const { id } = await install.start();
      ids.push(id);
      await pause(ms);
      await install.backend.stop(id);
    }
  };
  await Promise.all([lane(), lane(), lane()]);
  const left = () =>
    allProcesses()
      .map(({ pid }) => /BOBBIN_RUNTIME_ID=([\w-]+)/.exec(readProc(`${pid}/environ`) ?? "")?.[1])
      .filter((id) => ids.includes(id));
  await expect.poll(left).toEqual([]);
});

test("neither the sandbox nor its proxy is root on the host, and no token is in any argument", async () => {
  const sandbox = await (await open()).start({ volumeId: "vol-owner" });
  await sandbox.sh("touch ~/made");
  const { runnerPid, proxyPid } = found(sandbox.id);
  expect([hostUid(runnerPid), hostUid(proxyPid), statSync(join(dataDir, "volumes/vol-owner/made")).uid]).not.toContain(
    0,
  );
  const everyArgument = allProcesses()
    .map(({ pid }) => readProc(`${pid}/cmdline`))
    .join();
  expect(everyArgument).not.toContain(sandbox.enrolToken);
  expect(everyArgument).not.toContain(sandbox.proxyCredential);
});

test("it has node, npm and its harness, and none of the host's private places", async () => {
  const sandbox = await (await open()).start({ harness: "claude-code" });
  const [claude] = harnessCommand("claude-code", `${SANDBOX.harnesses}/claude-code`);
  expect(await sandbox.sh(`${claude} --version`)).toContain(Object.values(HARNESSES["claude-code"].packages)[0]);
  expect(await sandbox.sh("node --version; npm --version")).toMatch(new RegExp(`^${process.version}\\n\\d+\\.`));
  const hidden = [homedir(), top, process.cwd(), "/etc/shadow", "/etc/ssl/private", "/etc/ssh", "/etc/npmrc", "/sys"];
  const paths = hidden.filter((path) => path !== SANDBOX.home).join(" ");
  expect(await sandbox.sh(`for f in ${paths}; do [ -e $f ] && echo $f; done`)).toBe("");
});

test("a private folder inside the system is covered, and one that the system needs is not", () => {
  const view = systemView(["/usr/share/doc", "/usr/bin", homedir()]).join(" ");
  expect(view).toContain("--tmpfs /usr/share/doc");
  expect(view).not.toContain("--tmpfs /usr/bin");
});

test.runIf(spawnSync("bwrap", ["--help"]).stdout.includes("--disable-userns"))(
  "it can make no user namespace",
  async () => {
    const sandbox = await (await open()).start();
    expect(await sandbox.sh("unshare --user true")).toContain("unshare failed");
  },
);

test("processes are limited", async () => {
  const sandbox = await (await open({ env: { BOBBIN_SANDBOX_PROCESSES: "40" } })).start();
  expect(await sandbox.sh("for i in $(seq 60); do sleep 30 >/dev/null 2>&1 & done")).toMatch(/fork/i);
});

test("stop ends all that was started inside, and removes even read-only folders", async () => {
  const install = await open();
  const sandbox = await install.start({ volumeId: "vol-locked" });
  await sandbox.sh("setsid sleep 300 >/dev/null 2>&1 & mkdir -p ~/a/b /tmp/a/b; chmod 0 ~/a /tmp/a");
  const { pids, folder } = found(sandbox.id);
  await install.backend.stop(sandbox.id);
  expect(pids.filter(processId)).toEqual([]);
  await install.backend.removeVolume("vol-locked");
  expect([folder, join(dataDir, "volumes/vol-locked")].filter(existsSync)).toEqual([]);
});

test("with no API, the proxy is restarted, ends with its sandbox, and the exit is kept for the next one", async () => {
  const install = await open();
  const sandbox = await install.start();
  await sandbox.sh("true");
  await install.backend.close();
  const first = found(sandbox.id);
  process.kill(first.proxyPid, "SIGKILL");
  await expect.poll(() => found(sandbox.id).proxyPid ?? first.proxyPid).not.toBe(first.proxyPid);
  process.kill(first.runnerPid, "SIGKILL");
  await expect.poll(() => found(sandbox.id)).toBeUndefined();
  await install.restart();
  expect(await install.info(sandbox.id)).toMatchObject({
    running: false,
    exitCode: 137,
    reason: expect.stringMatching(/137.*memory/),
  });
});

test("an adopted sandbox's failure is announced, with its last words", async () => {
  const install = await open();
  const sandbox = await install.start();
  await install.restart();
  const onExit = vi.fn();
  install.backend.onExit(onExit);
  await install.api.exit(sandbox.id, 1, "the volume is full");
  await expect.poll(() => onExit.mock.calls.length).toBeGreaterThan(0);
  expect((await install.info(sandbox.id)).reason).toBe("It failed (exit code 1). Its last output: the volume is full");
});

test("a log that is flooded stays short, and keeps the last words", async () => {
  const install = await open();
  const sandbox = await install.start();
  await sandbox.sh("yes flood | head -c 12000000 >&3");
  expect(statSync(join(found(sandbox.id).folder, "sandbox.log")).size).toBeLessThanOrEqual(5 << 20);
  await install.api.exit(sandbox.id, 1, "the end");
  await expect.poll(async () => (await install.info(sandbox.id)).reason).toMatch(/exit code 1.*flood.*the end$/s);
});

test("nothing outlives a supervisor that is killed", async () => {
  const install = await open();
  const sandbox = await install.start();
  await sandbox.sh("true");
  const { pids } = found(sandbox.id);
  process.kill(allProcesses().find(({ pid, group }) => pids.includes(pid) && pid === group).pid, "SIGKILL");
  await expect.poll(() => pids.filter(processId)).toEqual([]);
  expect((await install.info(sandbox.id)).reason).toContain("killed from outside");
});

test("a signal to the agent's own process group does not reach the supervisor", async () => {
  const install = await open();
  const { id } = await install.start();
  await install.api.send(id, "kill -TERM 0");
  await expect.poll(() => install.info(id)).toMatchObject({ running: false, exitCode: 143 });
});

test("what a crashed start left is listed, and a pid that was reused is left alone", async () => {
  const install = await open({}, "crashed");
  const bystander = spawn("sleep", ["300"], { detached: true });
  onTestFinished(() => void bystander.kill());
  await once(bystander, "spawn");
  const formerOwner = processId(bystander.pid).replace(/\.\d+\./, ".1.");
  for (const [id, slots] of Object.entries({
    "rt-half": { starter: formerOwner },
    "rt-reused": { starter: OWN_PROCESS, supervisor: formerOwner },
  })) {
    const { path } = new InstallFolder(dataDir, "crashed").sandbox(id);
    mkdirSync(path);
    for (const [name, value] of Object.entries(slots)) symlinkSync(value, join(path, name));
    expect(await install.info(id)).toMatchObject({ running: false });
    await install.backend.stop(id);
  }
  expect(await install.backend.list()).toEqual([]);
  expect(processId(bystander.pid)).toBeDefined();
});

test("a slow start is listed as running, and a stop meanwhile keeps it from launching", async () => {
  const cacheDir = join(top, "slow-cache");
  const prefix = harnessPrefix(cacheDir, "amp");
  mkdirSync(dirname(prefix), { recursive: true });
  symlinkSync(OWN_PROCESS, `${prefix}.lock`);
  const install = await open({ cacheDir });
  const starting = install.start({ id: "rt-slow", harness: "amp" });
  await expect.poll(() => install.info("rt-slow")).toMatchObject({ running: true });
  await install.backend.stop("rt-slow");
  symlinkSync(harnessPrefix(CACHE_DIR, "amp"), prefix);
  rmSync(`${prefix}.lock`);
  await expect(starting).rejects.toThrow("stopped while it was starting");
  expect(await install.backend.list()).toEqual([]);
});

test("a rebuild changes the fingerprint, and nothing under the sandboxes of the old build", async () => {
  const distDir = join(top, "dist");
  cpSync(PROBES_DIR, distDir, { recursive: true });
  const install = await open({ distDir });
  const { fingerprint } = install.backend;
  const before = await install.start();
  for (const name of ["proxy.js", "sandbox/runner.js"]) writeFileSync(join(distDir, name), "process.exit(9)");
  const after = await install.start();
  await install.api.crashProxy(before.id);
  expect([await before.sh("echo ok"), await after.sh("echo ok")]).toEqual(["ok", "ok"]);
  await install.restart();
  expect(install.backend.fingerprint).not.toBe(fingerprint);
});

test("each replica publishes its URL until it closes", async () => {
  const [first] = [await open({}, "replicas"), await open({}, "replicas")];
  const published = () => readdirSync(new InstallFolder(dataDir, "replicas").apis);
  expect(published()).toHaveLength(2);
  await first.backend.close();
  expect(published()).toHaveLength(1);
});

test("bad specs are refused and leave nothing", async () => {
  const { backend, start } = await open();
  await expect(start({ harness: "emacs" })).rejects.toThrow(PermanentStartError);
  await expect(start({ id: "../escape" })).rejects.toThrow("cannot name");
  await expect(backend.removeVolume("..")).rejects.toThrow("cannot name");
  expect(await backend.list()).toEqual([]);
});

test("the preflight passes here, and elsewhere names what forbids user namespaces", async () => {
  await expect(checkBackend(options)).resolves.toBeUndefined();
  const on = (name, value) => remedy((path) => (path.endsWith(name) ? `${value}\n` : undefined));
  expect(on("apparmor_restrict_unprivileged_userns", 1)).toContain("apparmor_parser -r");
  expect(on("max_user_namespaces", 0)).toContain("sysctl -w user.max_user_namespaces=");
  expect(on("max_user_namespaces", 100)).toContain("containers");
});
