// Brings a clone up to date: its npm packages, then its build. It runs before either exists, so it imports neither.

import { createHash } from "node:crypto";
import { existsSync, lstatSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { installPackages } from "./install-packages.mjs";
import { SOURCE_FOLDERS } from "./layers.mjs";

const MANIFESTS = ["package.json", "package-lock.json"];

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
// Under root, Postgres runs from node_modules as another account.
process.umask(0o022);

/** @param {string} message */
function fail(message) {
  console.error(message);
  process.exit(1);
}

function checkNode() {
  const needed = JSON.parse(readFileSync("package.json", "utf8")).engines.node.replace(">=", "");
  if (process.versions.node.localeCompare(needed, "en", { numeric: true }) < 0) {
    fail(`Bobbin needs Node ${needed} or later, and this is ${process.versions.node}.`);
  }
}

/**
 * @param {string} folder
 * @returns {string[]}
 */
function filesIn(folder) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = `${folder}/${entry.name}`;
    return entry.isDirectory() ? filesIn(path) : entry.isFile() ? [path] : [];
  });
}

/**
 * Does the work unless `stamp` shows that it last succeeded on these very inputs.
 *
 * @param {{ stamp: string, variant?: string, inputs: string[], doing: string, work: () => Promise<unknown> }} step
 */
async function refresh({ stamp, variant = "", inputs, doing, work }) {
  const hash = createHash("sha256").update(variant);
  for (const path of inputs.sort()) hash.update(path).update(readFileSync(path));
  const digest = hash.digest("hex");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === digest) return;
  // On stderr, so that stdout carries only what Bobbin itself prints.
  console.error(`${doing}…`);
  await work().catch((error) => fail(`${doing} failed. ${error.message.trim()}`));
  writeFileSync(stamp, digest);
}

checkNode();
// A linked node_modules belongs to another checkout.
if (!lstatSync("node_modules", { throwIfNoEntry: false })?.isSymbolicLink()) {
  // `--to-run` leaves out the test tools, unless this clone has them already.
  const withDev = !process.argv.includes("--to-run") || existsSync("node_modules/vitest");
  await refresh({
    stamp: "node_modules/.bobbin-stamp",
    variant: withDev ? "" : "to run",
    inputs: MANIFESTS,
    doing: "Installing npm packages",
    work: () => installPackages(withDev),
  });
}
await refresh({
  stamp: "dist/.bobbin-stamp",
  inputs: [...MANIFESTS, ...[...SOURCE_FOLDERS, "scripts"].filter((folder) => existsSync(folder)).flatMap(filesIn)],
  doing: "Building",
  work: () => import("./build.mjs"),
});
