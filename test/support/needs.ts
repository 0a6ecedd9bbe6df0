// A test file or helper says what it needs from the machine in a comment line of its own: `// @needs postgres build`.
// A test needs all that it and the helpers it imports say, so most tests need no such line. See CONTRIBUTING.md.
import { existsSync, readFileSync } from "node:fs";
import { dirname, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

const TEST_DIR = fileURLToPath(new URL("..", import.meta.url));
const NAMED_NEEDS = ["build", "postgres", "harnesses", "chromium", "helm"];
/** `package:nginx`, or `package:bwrap=bubblewrap` where the program is not named like its package. */
const PACKAGE = /^package:(\w[\w.+-]*)(?:=(\w[\w.+-]*))?$/;

const NEEDS_LINE = /^\/\/ @needs (.*)$/gm;
const RELATIVE_IMPORT = /(?:\bfrom|\bimport\s*\(?)\s*"(\.[^"\n]*\.(?:tsx?|m?js))"/g;

function declaredIn(file, text) {
  const needs = [...text.matchAll(NEEDS_LINE)].flatMap(([, words]) => words.trim().split(/\s+/));
  const unknown = needs.find((need) => !NAMED_NEEDS.includes(need) && !PACKAGE.test(need));
  if (unknown === undefined) return needs;
  throw new Error(`${file} needs "${unknown}", which is not one of: ${NAMED_NEEDS.join(", ")}, package:NAME.`);
}

/** What these files need, as a set. Only imports within `top` are followed, since the product declares nothing. */
export function needsOf(files, top = TEST_DIR) {
  const needs = new Set();
  const reached = new Set(files.map((file) => resolve(file)));
  for (const file of reached) {
    // A test may hold an import in a string, as part of a program that it writes.
    if (!file.startsWith(resolve(top) + sep) || !existsSync(file)) continue;
    const text = readFileSync(file, "utf8");
    for (const need of declaredIn(file, text)) needs.add(need);
    for (const [, path] of text.matchAll(RELATIVE_IMPORT)) reached.add(resolve(dirname(file), path));
  }
  return needs;
}

/** The system packages among `needs`, each keyed by the program that shows it to be installed. */
export function packagesIn(needs) {
  const found = [...needs].map((need) => PACKAGE.exec(need)).filter(Boolean);
  return Object.fromEntries(found.map(([, program, name = program]) => [program, name]));
}
