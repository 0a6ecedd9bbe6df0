// Installs the clone's npm packages, as its lock file has them.
import { execFile } from "node:child_process";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { promisify } from "node:util";
import { PackageLeftOut, retryNpm } from "../api/backends/host/npm-retry.mjs";

// No package needs its install script, and our own `prepare` would build a second time.
const INSTALL = ["install", "--ignore-scripts", "--no-save", "--include=optional", "--loglevel=error"];
/** Kept until an install succeeds, so that the next try goes on from what arrived. */
const DOWNLOADS = ".npm-downloads";

/**
 * npm leaves out an optional package that is not for this Node. A range that is not understood counts as not met.
 *
 * @param {string} range Such as `^20.19.0 || >=22.12.0`.
 */
function suitsThisNode(range) {
  const own = process.versions.node;
  return range.split("||").some((choice) => {
    const [, sign, least = ""] = /^\s*(\^|>=)\s*([\d.]+)\s*$/.exec(choice) ?? [];
    const isRecent = own.localeCompare(least, "en", { numeric: true }) >= 0;
    return isRecent && (sign === ">=" || own.split(".")[0] === least.split(".")[0]);
  });
}

/**
 * @param {boolean} withDev
 * @returns {string[]} The folders of the locked packages that hold this machine's binaries.
 */
function binaryPackages(withDev) {
  /** @type {{ packages: Record<string, { dev?: boolean, os?: string[], cpu?: string[], libc?: string[], engines?: { node?: string } }> }} */
  const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));
  const libc = "glibcVersionRuntime" in Reflect.get(process.report.getReport(), "header") ? "glibc" : "musl";
  return Object.entries(packages)
    .filter(([, { dev }]) => withDev || !dev)
    .filter(([, { os, cpu }]) => os?.includes(process.platform) && cpu?.includes(process.arch))
    .filter(([, needs]) => (needs.libc?.includes(libc) ?? true) && suitsThisNode(needs.engines?.node ?? ">=0"))
    .map(([folder]) => folder);
}

/**
 * @param {boolean} withDev Whether to add what only the tests and the lint need.
 * @returns {Promise<void>}
 */
export async function installPackages(withDev) {
  /** @param {string[]} flags */
  const install = async (flags) => {
    await promisify(execFile)("npm", [...INSTALL, withDev ? "--include=dev" : "--omit=dev", ...flags]);
    const missing = binaryPackages(withDev).find((folder) => !existsSync(`${folder}/package.json`));
    if (missing) throw new PackageLeftOut(`npm left out ${missing}`);
  };
  if (withDev) return retryNpm(install, console.error);
  // npm's own cache may have it all. If not, someone who only runs Bobbin is not left with a second copy there.
  await install(["--offline"]).catch(() =>
    retryNpm((flags) => install([...flags, `--cache=${DOWNLOADS}`]), console.error),
  );
  rmSync(DOWNLOADS, { recursive: true, force: true });
}
