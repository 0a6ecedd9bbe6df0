// Installs the clone's npm packages, as its lock file has them.
import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { promisify } from "node:util";
import { PackageLeftOut, retryNpm } from "../api/backends/host/npm-retry.mjs";

// No package needs its install script, and our own `prepare` would build a second time.
const INSTALL = ["install", "--ignore-scripts", "--no-save", "--include=dev", "--include=optional", "--loglevel=error"];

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

/** @returns {string[]} The folders of the locked packages that hold this machine's binaries. */
function binaryPackages() {
  /** @type {{ packages: Record<string, { os?: string[], cpu?: string[], libc?: string[], engines?: { node?: string } }> }} */
  const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));
  const libc = "glibcVersionRuntime" in Reflect.get(process.report.getReport(), "header") ? "glibc" : "musl";
  return Object.entries(packages)
    .filter(([, { os, cpu }]) => os?.includes(process.platform) && cpu?.includes(process.arch))
    .filter(([, needs]) => (needs.libc?.includes(libc) ?? true) && suitsThisNode(needs.engines?.node ?? ">=0"))
    .map(([folder]) => folder);
}

/** @returns {Promise<void>} */
export function installPackages() {
  return retryNpm(async (flags) => {
    await promisify(execFile)("npm", [...INSTALL, ...flags]);
    const missing = binaryPackages().find((folder) => !existsSync(`${folder}/package.json`));
    if (missing) throw new PackageLeftOut(`npm left out ${missing}`);
  }, console.error);
}
