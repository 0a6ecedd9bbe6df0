import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CACHE_DIR } from "../support/folders.ts";
import { publishNpm } from "./registries.ts";

/** Copies a real package, which must have no dependencies, to the registry on loopback. It is fetched once. */
export function mirror(files, name, version) {
  const folder = join(CACHE_DIR, "toolchains");
  const file = join(folder, `${name.replace("@", "").replace("/", "-")}-${version}.tgz`);
  mkdirSync(folder, { recursive: true });
  if (!existsSync(file)) execFileSync("npm", ["pack", "--silent", `${name}@${version}`], { cwd: folder });
  const manifest = JSON.parse(execFileSync("tar", ["-xzOf", file, "package/package.json"], { encoding: "utf8" }));
  publishNpm(files, manifest, readFileSync(file));
}
