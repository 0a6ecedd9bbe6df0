// The order between folders that layers.json sets, and the rule that follows from it.
import { readFileSync } from "node:fs";
import { posix } from "node:path";

/** @type {{ order: string[][], api: string[][], slackbot: string[][], ownPrograms: string[] }} */
const LAYERS = JSON.parse(readFileSync(new URL("../layers.json", import.meta.url), "utf8"));

export const SOURCE_FOLDERS = LAYERS.order.flat();

/**
 * The top folders whose own folders have an order.
 *
 * @type {Record<string, string[][] | undefined>}
 */
const INNER = { api: LAYERS.api, slackbot: LAYERS.slackbot };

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
  const inner = INNER[from];
  // The files at a program's top are its wiring, which may import any of its folders.
  if (!inner || fromPart === toPart || fromRest.length === 0) return undefined;
  // The slackbot also keeps its settings and shared types there. The API has base/ for those.
  const isBelow = toRest.length > 0 ? lineOf(inner, toPart) > lineOf(inner, fromPart) : from === "slackbot";
  return isBelow ? undefined : `${from}/${toPart} is not below ${from}/${fromPart}`;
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
  const inner = INNER[top];
  if (inner && rest.length > 0 && lineOf(inner, part) < 0) return [`${file}: add ${part} to layers.json`];
  return [...text.matchAll(IMPORT)].flatMap(([, specifier = ""]) => {
    if (specifier === "pg" && top !== "api" && top !== "cli") return `${file}: only the API may reach Postgres`;
    const why = /^\..*\.(tsx?|mjs)$/.test(specifier) && whyNot(file, posix.join(posix.dirname(file), specifier));
    return why ? `${file}: may not import ${specifier}, because ${why} in layers.json` : [];
  });
}
