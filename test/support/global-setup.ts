// Provides what the selected test files need, and no more. Here, no test's time limit runs during a slow download.
// Each part is imported only when it is needed, so that a pure test starts at once.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CACHE_DIR } from "./folders.ts";
import { needsOf, packagesIn } from "./needs.ts";

async function installPackages(needs) {
  const packages = packagesIn(needs);
  if (needs.has("chromium") && !(await import("./chromium.ts")).chromiumPath) packages.chromium = "chromium";
  // Helm comes in a zip file, which Python unpacks.
  if (needs.has("helm")) packages.python3 = "python3";
  if (Object.keys(packages).length === 0) return;
  const { ensureSystemPackages } = await import("../../cli/system-packages.ts");
  await ensureSystemPackages(packages, console.error);
}

async function installHarnesses() {
  const { ensureHarness } = await import("../../api/backends/harness-installer.ts");
  const { HARNESS_NAMES } = await import("../../protocol/runner/harnesses.ts");
  const options = { cacheDir: CACHE_DIR, onProgress: console.error };
  await Promise.all(HARNESS_NAMES.map((name) => ensureHarness(name, options)));
}

async function installHelm() {
  const { ensureHelm } = await import("../api/backends/kubernetes/helm.ts");
  if (process.arch === "x64") await ensureHelm();
}

/** Gives the name of a database that has the schema. */
async function createTemplate(serverUrl) {
  const [{ default: pg }, { migrate }] = await Promise.all([import("pg"), import("../../api/base/db/migrate.ts")]);
  const client = new pg.Client(serverUrl);
  await client.connect();
  await client.query("create database migrated").finally(() => client.end());
  await migrate(Object.assign(new URL(serverUrl), { pathname: "migrated" }).href, "api/base/db/migrations");
  return "migrated";
}

/** Gives the function that stops it. */
async function startPostgres(project) {
  const { EmbeddedPostgres } = await import("../../cli/postgres/embedded.ts");
  const folder = mkdtempSync(join(tmpdir(), "bobbin-test-"));
  const postgres = new EmbeddedPostgres(folder, { max_connections: "400", fsync: "off" });
  const url = await postgres.ensureRunning();
  // Postgres would outlive a run that is interrupted.
  process.once("exit", () => void postgres.stop());
  project.provide("postgresUrl", url);
  project.provide("migratedDatabase", await createTemplate(url));
  return async () => {
    await postgres.stop();
    rmSync(folder, { recursive: true, force: true });
  };
}

export default async function setup(project) {
  process.umask(0o022);
  let stopPostgres = null;

  async function provideFor(files) {
    const needs = needsOf(files);
    if (needs.has("build")) execFileSync(process.execPath, ["scripts/setup.mjs"], { stdio: "inherit" });
    await installPackages(needs);
    await Promise.all([needs.has("harnesses") && installHarnesses(), needs.has("helm") && installHelm()]);
    if (needs.has("postgres")) stopPostgres ??= await startPostgres(project);
  }

  await provideFor(project.vitest.state.getPaths());
  // In watch mode, a later run may need more, or a newer build.
  project.onTestsRerun((specifications) => provideFor(specifications.map(({ moduleId }) => moduleId)));
  return () => stopPostgres?.();
}
