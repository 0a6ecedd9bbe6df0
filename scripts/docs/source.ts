// Finds declarations and their doc comments. Biome formats all source, so patterns are enough.
import { readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { SOURCE_FOLDERS } from "../layers.mjs";

export interface SourceFile {
  path: string;
  text: string;
}

export function sourceFiles(): SourceFile[] {
  return SOURCE_FOLDERS.flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) => `${folder}/${name}`),
  )
    .filter((path) => /\.tsx?$/.test(path))
    .sort()
    .map((path) => ({ path, text: readFileSync(path, "utf8") }));
}

/** The doc comment that ends just before `index`, on one line. Empty if there is none. */
export function commentBefore(text: string, index: number): string {
  const before = text.slice(0, index).trimEnd();
  if (!before.endsWith("*/")) return "";
  const lines = before.slice(before.lastIndexOf("/**") + 3, -2);
  return lines
    .replace(/\s*\n\s*\*?/g, " ")
    .replace(/ +/g, " ")
    .trim();
}

/** Each member of the exported object `name`, with its real value and its doc comment. */
export async function membersOf<Value>(
  { path, text }: SourceFile,
  name: string,
): Promise<{ name: string; value: Value; comment: string }[]> {
  const object: Record<string, Value> = (await import(pathToFileURL(resolve(path)).href))[name];
  const start = text.indexOf(`export const ${name} = {`);
  const body = text.slice(start, text.indexOf("\n}", start));
  return Object.entries(object).map(([member, value]) => {
    const index = body.indexOf(`\n  ${member}:`);
    return { name: member, value, comment: index < 0 ? "" : commentBefore(body, index) };
  });
}
