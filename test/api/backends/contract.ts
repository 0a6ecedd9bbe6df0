import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { SANDBOX } from "../../../protocol/runner/sandbox.ts";
import { PROBES_DIR, startProbeApi } from "./probe-api.ts";

const random = () => randomBytes(6).toString("hex");

/**
 * One install on one host. `open(context, distDir)` makes a backend that runs the programs in `distDir`; every call
 * must reach the same sandboxes and volumes. All that a test starts is removed when it ends.
 */
export async function openInstall(open, { installId = `install-${random()}`, listenOn } = {}) {
  const specs = [];
  const install = {
    /** As a restart does: the old backend and its API go, and new ones come on another port. */
    async restart() {
      await install.backend?.close();
      await install.api?.close();
      install.api = await startProbeApi(listenOn);
      install.backend = await open({ installId, apiPort: install.api.port, apiUrl: install.api.url }, PROBES_DIR);
    },
    async start(fields = {}) {
      const tokens = { enrolToken: `enrol-${random()}`, proxyCredential: `credential-${random()}` };
      const spec = { id: `rt-${random()}`, program: "runner", volumeId: null, harness: null, ...tokens, ...fields };
      specs.push(spec);
      await install.backend.start(spec);
      return { ...spec, sh: (command) => install.api.sh(spec.id, command) };
    },
    info: async (id) => (await install.backend.list()).find((sandbox) => sandbox.id === id),
  };
  await install.restart();
  onTestFinished(async () => {
    for (const { id } of await install.backend.list()) await install.backend.stop(id);
    for (const { volumeId } of specs) if (volumeId) await install.backend.removeVolume(volumeId);
    await install.backend.close();
    await install.api.close();
  });
  return install;
}

/** What every backend must do. `isolated: false` is for a stand-in whose sandboxes are plain processes. */
export function backendContract(open, { isolated = true, listenOn } = {}) {
  const fresh = () => openInstall(open, { listenOn });

  test("a sandbox gets its token, and its proxy the credential", async () => {
    const install = await fresh();
    for (const program of ["runner", "tool-host"]) {
      const sandbox = await install.start({ program });
      expect(await sandbox.sh("echo $BOBBIN_RUNTIME_ID $BOBBIN_ENROL_TOKEN")).toBe(
        `${sandbox.id} ${sandbox.enrolToken}`,
      );
      expect(install.api.credentials.get(sandbox.id)).toBe(sandbox.proxyCredential);
      expect(await sandbox.sh("env")).not.toContain(sandbox.proxyCredential);
      expect(await install.info(sandbox.id)).toMatchObject({ running: true });
    }
  });

  test("a volume outlives its sandbox until it is removed, and other homes do not", async () => {
    const install = await fresh();
    const listAndMark = async (volumeId) => {
      const sandbox = await install.start({ volumeId });
      const found = await sandbox.sh("mkdir -p ~/workspace; ls ~/workspace; touch ~/workspace/mark");
      await install.backend.stop(sandbox.id);
      return found;
    };
    const volumeId = `vol-${random()}`;
    expect([await listAndMark(volumeId), await listAndMark(volumeId)]).toEqual(["", "mark"]);
    expect([await listAndMark(null), await listAndMark(null)]).toEqual(["", ""]);
    await install.backend.removeVolume(volumeId);
    await install.backend.removeVolume(volumeId);
    expect(await listAndMark(volumeId)).toBe("");
  });

  test("a reader sees a volume, and can write only to /tmp", async () => {
    const install = await fresh();
    const volumeId = `vol-${random()}`;
    const runner = await install.start({ volumeId });
    await runner.sh("echo kept > ~/note");
    await install.backend.stop(runner.id);
    const reader = await install.start({ volumeId, program: "reader" });
    expect(await reader.sh("(echo lost > ~/note) 2>/dev/null; cp ~/note /tmp/copy; cat /tmp/copy")).toBe("kept");
  });

  test("a new volume can be a copy of another, which is then independent of it and never copied over", async () => {
    const install = await fresh();
    const [source, copy] = [`vol-${random()}`, `vol-${random()}`];
    const run = async (fields, command) => {
      const sandbox = await install.start(fields);
      const output = await sandbox.sh(`cd; ${command}`);
      await install.backend.stop(sandbox.id);
      return output;
    };
    await run({ volumeId: source }, "mkdir .bin; echo 'echo one' >.bin/say; chmod +x .bin/say; ln -s .bin/say link");
    const copied = { volumeId: copy, copyOf: source };
    expect(await run(copied, "./link; ls -A | grep unfinished; echo 'echo two' >.bin/say")).toBe("one");
    expect([await run({ volumeId: source }, "./link"), await run(copied, "./link")]).toEqual(["one", "two"]);
  });

  test("stop is safe to repeat, to race and to aim at nothing", async () => {
    const { backend, start } = await fresh();
    const { id } = await start();
    await Promise.all([backend.stop(id), backend.stop(id)]);
    await backend.stop(id);
    await backend.stop("rt-never-started");
    expect(await backend.list()).toEqual([]);
  });

  test("an exit is announced, and listed with its code until the sandbox is stopped", async () => {
    const install = await fresh();
    const onExit = vi.fn();
    install.backend.onExit(onExit);
    const { id } = await install.start();
    await install.api.exit(id, 3);
    await expect.poll(() => install.info(id)).toMatchObject({ running: false, exitCode: 3 });
    expect((await install.info(id)).reason).toContain("exit code 3");
    await expect.poll(() => onExit.mock.calls.length).toBeGreaterThan(0);
  });

  test("a proxy that dies comes back", async () => {
    const install = await fresh();
    const sandbox = await install.start();
    await install.api.crashProxy(sandbox.id);
    expect(await sandbox.sh("echo still here")).toBe("still here");
  });

  test("sandboxes outlive their backend, and the next one adopts them", async () => {
    const install = await fresh();
    const { host, fingerprint } = install.backend;
    const sandbox = await install.start();
    await sandbox.sh("echo before >~/note");
    await install.restart();
    expect(install.backend).toMatchObject({ host, fingerprint });
    expect(await install.info(sandbox.id)).toMatchObject({ running: true });
    expect(await sandbox.sh("cat ~/note")).toBe("before");
    await install.backend.stop(sandbox.id);
    expect(await install.backend.list()).toEqual([]);
  });

  test("another install neither sees a sandbox nor stops it", async () => {
    const [ours, theirs] = [await fresh(), await fresh()];
    const sandbox = await ours.start();
    expect(await theirs.backend.list()).toEqual([]);
    await theirs.backend.stop(sandbox.id);
    expect(await sandbox.sh("echo alive")).toBe("alive");
  });

  test.runIf(isolated)("a sandbox sees no host file, no other thread and no way out but its proxy", async () => {
    const install = await fresh();
    const hostFolder = mkdtempSync(join(tmpdir(), "bobbin-host-"));
    onTestFinished(() => rmSync(hostFolder, { recursive: true }));
    writeFileSync(join(hostFolder, "host-file"), "private");
    const [sandbox, other] = [await install.start(), await install.start({ volumeId: `vol-${random()}` })];
    await other.sh("touch ~/their-file /tmp/their-file");

    expect(await sandbox.sh(`ls ${hostFolder}`)).toContain("No such file");
    expect(await sandbox.sh("find /home /tmp /run /opt /var -name their-file 2>/dev/null")).toBe("");
    const call = `fetch("${install.api.url}", { signal: AbortSignal.timeout(3000) }).catch(() => console.log("no route"))`;
    expect(await sandbox.sh(`node -e '${call}'`)).toBe("no route");
    expect(install.api.directConnections()).toBe(0);
    const processes = await sandbox.sh("cat /proc/[0-9]*/environ /proc/[0-9]*/cmdline");
    expect(processes).toContain(sandbox.enrolToken);
    expect(processes).not.toContain(sandbox.proxyCredential);
    expect(processes).not.toContain(other.id);
  });

  test.runIf(isolated)("a sandbox has an ordinary account, and can write only to its home and /tmp", async () => {
    const sandbox = await (await fresh()).start();
    expect(await sandbox.sh("whoami; echo $HOME")).toBe(`agent\n${SANDBOX.home}`);
    expect(await sandbox.sh("grep CapEff /proc/self/status")).toMatch(/\s0+$/);
    const folders = ["/", "/usr", "/etc", SANDBOX.programs, SANDBOX.home, "/tmp"];
    const writable = await sandbox.sh(`for f in ${folders.join(" ")}; do [ -w $f ] && echo $f; done`);
    expect(writable.split("\n")).toEqual([SANDBOX.home, "/tmp"]);
  });
}
