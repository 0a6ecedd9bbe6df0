import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { sha256 } from "../../../api/base/db/ids.ts";
import { HARNESSES } from "../../../protocol/runner/harnesses.ts";
import { BASE_CONTEXT, CHECKOUT, SYSTEM_TAR, WORK_DIR } from "./folders.ts";

const shown = { stdio: "inherit" };

/** What sandbox/Dockerfile asks apt for, so that it finds nothing left to fetch. */
function sandboxPackages() {
  const dockerfile = readFileSync(join(CHECKOUT, "sandbox/Dockerfile"), "utf8");
  return /--no-install-recommends([^&]+)/.exec(dockerfile)[1].match(/[\w.+-]+/g);
}

function whenChanged(name, inputs, make) {
  const [stamp, digest] = [join(WORK_DIR, `${name}.stamp`), sha256(JSON.stringify(inputs))];
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === digest) return;
  make();
  writeFileSync(stamp, digest);
}

function makeSystem(packages) {
  const draft = join(WORK_DIR, "draft.tar");
  execFileSync("mmdebstrap", ["--variant=minbase", `--include=${packages}`, "bookworm", draft], shown);
  renameSync(draft, SYSTEM_TAR);
}

/** Runs one of the Dockerfiles' installs with a network, so that it can be repeated from the cache without one. */
function cacheInstall(name, files, ...args) {
  whenChanged(name, files, () => {
    const cwd = mkdtempSync(join(WORK_DIR, "install-"));
    for (const [file, content] of Object.entries(files)) writeFileSync(join(cwd, file), content);
    const flags = ["--ignore-scripts", "--prefer-offline", "--cache", join(BASE_CONTEXT, "npm-cache")];
    execFileSync("npm", [...args, ...flags], { ...shown, cwd });
    rmSync(cwd, { recursive: true });
  });
}

function copyNode() {
  cpSync(process.execPath, join(BASE_CONTEXT, "node"));
  const npm = dirname(dirname(realpathSync(join(dirname(process.execPath), "npm"))));
  cpSync(npm, join(BASE_CONTEXT, "npm"), { recursive: true, verbatimSymlinks: true });
  // The cache is keyed by the registry's address.
  const registry = execFileSync("npm", ["config", "get", "registry"], { encoding: "utf8" }).trim();
  writeFileSync(join(BASE_CONTEXT, "npmrc"), `offline=true\ncache=/var/cache/npm\nregistry=${registry}\n`);
}

/** Fetches all that the images are made of. The engine has no network, and pulls nothing. */
export function downloadImageParts() {
  mkdirSync(BASE_CONTEXT, { recursive: true });
  const packages = [...sandboxPackages(), "postgresql"];
  whenChanged("system", packages, () => makeSystem(packages));
  whenChanged("node", process.version, copyNode);
  const manifests = ["package.json", "package-lock.json"].map((file) => [
    file,
    readFileSync(join(CHECKOUT, file), "utf8"),
  ]);
  cacheInstall("bobbin", Object.fromEntries(manifests), "ci", "--omit=dev");
  for (const [name, { packages: dependencies }] of Object.entries(HARNESSES)) {
    cacheInstall(name, { "package.json": JSON.stringify({ dependencies }) }, "install");
  }
}
