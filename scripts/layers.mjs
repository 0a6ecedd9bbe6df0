// The order between folders that layers.json sets, and the rule that follows from it.
import { readFileSync } from "node:fs";
import { posix } from "node:path";

/** @type {{ order: string[][], api: string[][], ownPrograms: string[] }} */
const LAYERS = JSON.parse(readFileSync(new URL("../layers.json", import.meta.url), "utf8"));

export const SOURCE_FOLDERS = LAYERS.order.flat();

const IMPORT = /(?:\bfrom|\bimport\s*\(?)\s*"([^"\n]+)"/g;

/**
 * @param {string[][]} lines
 * @param {string} folder
 */
const lineOf = (lines, folder) => lines.findIndex((line) => line.includes(folder));

/**
 * @param {string} file
 * @param {string} target Another file of the project.
 * @returns {string | undefined}
 */
function whyNot(file, target) {
  const [from = "", fromPart = "", ...fromRest] = file.split("/");
  const [to = "", toPart = "", ...toRest] = target.split("/");
  if (from !== to) {
    if (lineOf(LAYERS.order, to) <= lineOf(LAYERS.order, from)) return `${to}/ is not below ${from}/`;
    // They talk over HTTP, so only the command, which wires them together, may hold the code of two.
    const isOtherProgram = from !== "cli" && LAYERS.ownPrograms.includes(to);
    return isOtherProgram ? `${to}/ is a program of its own` : undefined;
  }
  // The files at the top of api/ are its wiring, which may import any of its folders.
  if (from !== "api" || fromPart === toPart || fromRest.length === 0) return undefined;
  const isBelow = toRest.length > 0 && lineOf(LAYERS.api, toPart) > lineOf(LAYERS.api, fromPart);
  return isBelow ? undefined : `api/${toPart} is not below api/${fromPart}`;
}

/**
 * Type imports count too.
 *
 * @param {string} file From the project's top.
 * @param {string} text
 * @returns {string[]} A line for each import that breaks the order.
 */
export function layerFaults(file, text) {
  const [top = "", part = "", ...rest] = file.split("/");
  if (!SOURCE_FOLDERS.includes(top)) return [`${file}: add ${top}/ to layers.json`];
  if (top === "api" && rest.length > 0 && lineOf(LAYERS.api, part) < 0) return [`${file}: add ${part} to layers.json`];
  return [...text.matchAll(IMPORT)].flatMap(([, specifier = ""]) => {
    if (specifier === "pg" && top !== "api" && top !== "cli") return `${file}: only the API may reach Postgres`;
    const why = /^\..*\.(tsx?|mjs)$/.test(specifier) && whyNot(file, posix.join(posix.dirname(file), specifier));
    return why ? `${file}: may not import ${specifier}, because ${why} in layers.json` : [];
  });
}
