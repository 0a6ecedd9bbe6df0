import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ensureHarness } from "../../api/backends/harness-installer.ts";
import { isInstalled } from "../../api/backends/host/run.ts";
import { EmbeddedPostgres } from "../../cli/postgres/embedded.ts";
import { ensureSystemPackages } from "../../cli/system-packages.ts";
import { HARNESS_NAMES } from "../../protocol/runner/harnesses.ts";
import { ensureHelm } from "../api/backends/kubernetes/helm.ts";
import { CACHE_DIR } from "./folders.ts";

const SYSTEM_PACKAGES = {
  bwrap: "bubblewrap",
  git: "git",
  curl: "curl",
  python3: "python3",
  ...(!isInstalled("chromium-browser") && { chromium: "chromium" }),
};

export default async function setup(project) {
  process.umask(0o022);
  execFileSync(process.execPath, ["scripts/setup.mjs"], { stdio: "inherit" });
  await ensureSystemPackages(SYSTEM_PACKAGES, console.error);
  // Here, no test's time limit runs during a slow download.
  await Promise.all([
    ...HARNESS_NAMES.map((name) => ensureHarness(name, { cacheDir: CACHE_DIR, onProgress: console.error })),
    process.arch === "x64" && ensureHelm(),
  ]);

  const folder = mkdtempSync(join(tmpdir(), "bobbin-test-"));
  const postgres = new EmbeddedPostgres(folder, { max_connections: "400", fsync: "off" });
  project.provide("postgresUrl", await postgres.ensureRunning());
  // Postgres would outlive a run that is interrupted.
  const abandon = () => void postgres.stop();
  process.once("exit", abandon);
  return async () => {
    await postgres.stop();
    rmSync(folder, { recursive: true, force: true });
  };
}
