import { execFile } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { withLock } from "../../api/backends/host/lock.ts";
import { startBobbin } from "../support/bobbin.ts";
import { CACHE_DIR } from "../support/folders.ts";

const run = promisify(execFile);
const [, COMMIT] = /^commit: (\w+)/m.exec(readFileSync(new URL("released.yaml", import.meta.url), "utf8"));
const FOLDER = join(CACHE_DIR, "releases", COMMIT);

/**
 * The last release, built from git once, with the packages of its own lock file. `command` runs it wherever a test
 * Bobbin takes one. If this checkout lacks that commit, it gives only `missing`, which says so.
 */
export async function findRelease() {
  if (!existsSync(FOLDER)) {
    const lookup = await run("git", ["cat-file", "-e", `${COMMIT}^{commit}`]).catch((error) => error);
    if (lookup instanceof Error) {
      const remedy = 'Use a full clone, or run "git fetch --unshallow".';
      const missing = `Skipped, because this checkout lacks the released commit ${COMMIT.slice(0, 7)}. ${remedy}`;
      // Most reporters leave out why a test was skipped.
      process.stderr.write(`${missing}\n`);
      return { missing };
    }
    mkdirSync(dirname(FOLDER), { recursive: true });
    await withLock(`${FOLDER}.lock`, async () => existsSync(FOLDER) || build());
  }
  const dist = join(FOLDER, "dist");
  const command = [process.execPath, join(dist, "bobbin.js")];
  // It may pin another version of the harness than today's code does.
  const env = { ...process.env, BOBBIN_CACHE_DIR: CACHE_DIR };
  await run(command[0], [command[1], "harness", "install", "claude-code"], { cwd: FOLDER, env });
  const { BobbinClient } = await import(pathToFileURL(join(dist, "client.js")).href);
  const clientOf = ({ url, apiKey }) => new BobbinClient({ url, apiKey });
  return {
    dist,
    command,
    /** The released client, for a Bobbin of any version. */
    clientOf,
    /** As `startBobbin`. */
    async start(options) {
      const bobbin = await startBobbin({ ...options, command });
      return Object.assign(bobbin, { client: clientOf(bobbin) });
    },
  };
}

async function build() {
  console.error(`Building the release ${COMMIT.slice(0, 7)}. This happens once.`);
  // Not in the cache folder, because esbuild ignores a tsconfig.json that lies under a node_modules.
  const source = mkdtempSync(join(tmpdir(), "bobbin-release-"));
  const draft = `${FOLDER}.draft`;
  try {
    await run("git", ["archive", "--output", join(source, "source.tar"), COMMIT]);
    await run("tar", ["-xf", "source.tar"], { cwd: source });
    const env = { ...process.env, npm_config_prefer_offline: "true" };
    await run(process.execPath, ["scripts/setup.mjs"], { cwd: source, env });
    rmSync(draft, { recursive: true, force: true });
    mkdirSync(draft);
    await run("mv", ["dist", "node_modules", "package.json", draft], { cwd: source });
    renameSync(draft, FOLDER);
  } finally {
    rmSync(source, { recursive: true, force: true });
  }
}
