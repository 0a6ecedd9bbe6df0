import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { lastLines } from "../../../api/backends/host/run.ts";
import { EmbeddedPostgres } from "../../../cli/postgres/embedded.ts";
import { pause } from "../../../lib/timing.ts";
import { COMMAND_ENV, DOCKER_ENV, docker, emptyEngine } from "./docker.ts";
import { BASE_CONTEXT, BASE_IMAGE, BRIDGE_ADDRESS, POSTGRES_IMAGE, SOCKET, SYSTEM_TAR, WORK_DIR } from "./folders.ts";

const DEBIAN_IMAGE = "bobbin-test-debian";
const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

async function startEngine() {
  if (!/^bobbin-test \/run tmpfs/m.test(readFileSync("/proc/self/mounts", "utf8"))) {
    throw new Error("Run these tests with `npm run test:docker`, which gives their engine namespaces of its own.");
  }
  const [config, log] = [join(WORK_DIR, "daemon.json"), join(WORK_DIR, "dockerd.log")];
  // A relative parent keeps the containers inside this process's own cgroup.
  const settings = {
    hosts: [DOCKER_ENV.DOCKER_HOST],
    bip: `${BRIDGE_ADDRESS}/16`,
    "data-root": join(WORK_DIR, "root"),
    "cgroup-parent": "bobbin-test",
  };
  writeFileSync(config, JSON.stringify(settings));
  mkdirSync(dirname(SOCKET), { recursive: true });
  const output = openSync(log, "w");
  const engine = spawn("dockerd", ["--config-file", config], { env: COMMAND_ENV, stdio: ["ignore", output, output] });
  const exited = once(engine, "exit");
  // It would outlive a run that is interrupted.
  process.once("exit", () => engine.kill());
  while (!(existsSync(SOCKET) && (await docker("version").catch(() => false)))) {
    if (engine.exitCode !== null) throw new Error(`The engine refuses to run: ${lastLines(readFileSync(log, "utf8"))}`);
    await pause(200);
  }
  return () => engine.kill() && exited;
}

async function makeImages() {
  const imported = `${DEBIAN_IMAGE}:${Math.round(statSync(SYSTEM_TAR).mtimeMs)}`;
  if (!(await docker("images", "-q", imported))) await docker("import", SYSTEM_TAR, imported);
  await docker("tag", imported, DEBIAN_IMAGE);
  cpSync(beside("base.Dockerfile"), join(BASE_CONTEXT, "Dockerfile"));
  await docker("build", "--tag", BASE_IMAGE, BASE_CONTEXT);
  await docker("build", "--tag", POSTGRES_IMAGE, "--file", beside("postgres.Dockerfile"), beside("."));
}

export default async function setup(project) {
  process.umask(0o022);
  const stopEngine = await startEngine();
  const folder = mkdtempSync(join(tmpdir(), "bobbin-test-"));
  const postgres = new EmbeddedPostgres(folder, { fsync: "off" });
  const teardown = async () => {
    await postgres.stop();
    rmSync(folder, { recursive: true, force: true });
    await emptyEngine().finally(stopEngine);
  };
  try {
    await emptyEngine();
    await makeImages();
    project.provide("postgresUrl", await postgres.ensureRunning());
    return teardown;
  } catch (error) {
    await teardown();
    throw error;
  }
}
