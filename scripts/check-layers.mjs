// The part of the lint that holds the order between folders.
import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { layerFaults, SOURCE_FOLDERS } from "./layers.mjs";

/** These may import anything, and nothing may import them. */
const NOT_SOURCE = /^(\.|(bench|dist|examples|node_modules|scripts|test|backup)$)/;

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const files = readdirSync(".", { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && !NOT_SOURCE.test(entry.name))
  .flatMap(({ name }) => readdirSync(name, { recursive: true }).map((path) => `${name}/${path}`))
  .filter((path) => /\.(tsx?|mjs)$/.test(path));
const inImage = readFileSync(".dockerignore", "utf8").split("\n");

const faults = [
  ...files.flatMap((file) => layerFaults(file, readFileSync(file, "utf8"))),
  ...SOURCE_FOLDERS.filter((folder) => !inImage.includes(`!${folder}`)).map(
    (folder) => `.dockerignore: add !${folder}`,
  ),
];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
