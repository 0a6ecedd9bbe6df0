import { readdirSync, readFileSync } from "node:fs";
import { SOURCE_FOLDERS } from "../../scripts/layers.mjs";

export const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync("docs", { recursive: true }).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];

export const textOf = (page) => readFileSync(page, "utf8");

/** The page without its fenced blocks. */
export const proseOf = (page) => textOf(page).replace(/```.*?```/gs, "");

/** The page's fenced blocks in that language, in order. */
export function examplesIn(page, language) {
  const fences = textOf(page).matchAll(/^( *)```(\w*)\n(.*?)^\1```/gms);
  return [...fences].flatMap(([, , found, code]) => (found === language ? code : []));
}

/** The text of every file that Bobbin is built from. */
export const SOURCE = SOURCE_FOLDERS.flatMap((folder) =>
  readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`),
)
  .filter((path) => /\.tsx?$/.test(path))
  .map(textOf)
  .join("\n");
