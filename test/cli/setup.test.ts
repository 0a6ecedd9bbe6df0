import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { IS_ROOT } from "../../api/backends/host/unprivileged.ts";
import { ensureSystemPackages } from "../../cli/system-packages.ts";
import { spawnCli } from "../support/bobbin.ts";
import { startRegistry } from "../support/npm-registry.ts";

/** A folder whose bin/ holds the given shell scripts. Each notes its arguments in `calls`. */
function machineWith(programs) {
  const top = mkdtempSync(join(tmpdir(), "bobbin-setup-"));
  onTestFinished(() => rmSync(top, { recursive: true }));
  const write = (path, content) => {
    mkdirSync(dirname(join(top, path)), { recursive: true });
    writeFileSync(join(top, path), content, { mode: 0o755 });
  };
  for (const [name, body] of Object.entries(programs))
    write(`bin/${name}`, `#!/bin/sh\necho ${name} "$@" >>${top}/calls\n${body}`);
  const calls = () => (existsSync(`${top}/calls`) ? readFileSync(`${top}/calls`, "utf8") : "");
  return { top, bin: join(top, "bin"), write, calls };
}

/** A clone with the real set-up scripts, these optional packages, and next to nothing to build. */
function cloneOn({ top, write }, optional = []) {
  const scripts = [
    "scripts/setup.mjs",
    "scripts/install-packages.mjs",
    "scripts/layers.mjs",
    "layers.json",
    "api/backends/host/npm-retry.mjs",
  ];
  for (const path of scripts) cpSync(path, join(top, path));
  write("scripts/build.mjs", 'import { mkdirSync } from "node:fs"; mkdirSync("dist", { recursive: true });');
  const optionalDependencies = Object.fromEntries(optional.map(({ name, version }) => [name, version]));
  const root = { engines: { node: ">=20.19" }, optionalDependencies };
  const locked = optional.map((manifest) => [`node_modules/${manifest.name}`, { ...manifest, optional: true }]);
  write("package.json", JSON.stringify(root));
  write(
    "package-lock.json",
    JSON.stringify({ lockfileVersion: 3, packages: { "": root, ...Object.fromEntries(locked) } }),
  );
}

async function setUpThrough(breaks, node = "^18.0.0 || >=20.19") {
  const binary = { name: "binary", version: "1.0.0", os: [process.platform], cpu: [process.arch], engines: { node } };
  const registry = await startRegistry(binary);
  onTestFinished(registry.close);
  Object.assign(registry.breaksLeft, breaks);
  const machine = machineWith({});
  mkdirSync(join(machine.top, "node_modules"));
  cloneOn(machine, [binary]);
  const options = { command: [process.execPath], cwd: machine.top, env: registry.env };
  const { code, stderr } = await spawnCli(["scripts/setup.mjs"], options).done;
  return { code, stderr, has: (path) => existsSync(join(machine.top, "node_modules", path)) };
}

test("a binary that npm left out, because its download broke off, is fetched again", async () => {
  const { code, stderr, has } = await setUpThrough({ listing: 1 });
  expect(stderr).toContain("(npm left out node_modules/binary). Starting try 2 of 5.");
  expect([code, has("binary/package.json")]).toEqual([0, true]);
});

test("a binary for another version of Node is not missed", async () => {
  const { code, has } = await setUpThrough({}, "^18.0.0 || >=100");
  expect([code, has("binary")]).toEqual([0, false]);
});

test("when downloads keep breaking off, set-up says so and is not taken as done", async () => {
  const { code, stderr, has } = await setUpThrough({ listing: Infinity });
  expect(stderr).toMatch(/try 5 of 5\.\nInstalling npm packages failed\. npm left out node_modules\/binary\n$/);
  expect([code, has(".bobbin-stamp")]).toEqual([1, false]);
});

test("packages and the build are refreshed only when their inputs change", () => {
  const machine = machineWith({ npm: "/bin/mkdir -p node_modules" });
  const { top, bin, write } = machine;
  cloneOn(machine);
  const setup = () =>
    spawnSync(process.execPath, [join(top, "scripts/setup.mjs")], { env: { PATH: bin }, encoding: "utf8" }).stderr;

  expect([setup(), setup()]).toEqual(["Installing npm packages…\nBuilding…\n", ""]);
  write("api/new.ts", "");
  expect(setup()).toBe("Building…\n");
  write("package-lock.json", '{"packages":{}}');
  expect(setup()).toBe("Installing npm packages…\nBuilding…\n");

  rmSync(join(top, "node_modules"), { recursive: true });
  symlinkSync(bin, join(top, "node_modules"));
  expect(setup()).toBe("");
  write("package.json", '{"engines":{"node":">=100.1"}}');
  expect(setup()).toMatch(/^Bobbin needs Node 100.1 or later/);
});

test("a start installs no test tools, the tests add them, and a later start keeps them", () => {
  const machine = machineWith({
    npm: 'case "$*" in *include=dev*) /bin/mkdir -p node_modules/vitest;; *) /bin/mkdir -p node_modules;; esac',
  });
  cloneOn(machine);
  for (const flags of [["--to-run"], ["--to-run"], [], ["--to-run"]]) {
    spawnSync(process.execPath, [join(machine.top, "scripts/setup.mjs"), ...flags], { env: { PATH: machine.bin } });
  }
  expect(machine.calls().match(/--\w+=dev/g)).toEqual(["--omit=dev", "--include=dev"]);
});

const ensure = ({ bin }) => ensureSystemPackages({ bwrap: "bubblewrap", git: "git" }, () => {}, bin);
const sudo = 'shift; exec "$@"';

test("only what is missing is installed, with the system's package manager", async () => {
  const machine = machineWith({ git: "", "apt-get": "", sudo });
  await ensure(machine);
  expect(machine.calls()).toMatch(/^apt-get update\n(sudo .*\n)?apt-get install -y .* bubblewrap\n$/m);

  const complete = machineWith({ git: "", bwrap: "", "apt-get": "", sudo });
  await ensure(complete);
  expect(complete.calls()).toBe("");
});

test("a package manager that fails is given a second try", async () => {
  const failOnce = '[ "$1" != install ] || [ -e "$0.tried" ] || { : >"$0.tried"; exit 100; }';
  const machine = machineWith({ git: "", "apt-get": failOnce, sudo });
  await ensure(machine);
  expect(machine.calls().match(/^apt-get install/gm)).toHaveLength(2);
});

test("when that is not allowed, the one command to run is given", async () => {
  const command = `${IS_ROOT ? "" : "sudo "}dnf install -y bubblewrap`;
  await expect(ensure(machineWith({ git: "", dnf: "exit 1", sudo: "exit 1" }))).rejects.toThrow(`Run: ${command}`);
  await expect(ensure(machineWith({}))).rejects.toThrow("bubblewrap, git. Install that with your system's");
});
