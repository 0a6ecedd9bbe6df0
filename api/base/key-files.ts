import { link, mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { newId } from "./db/ids.ts";

export function keyFilePath(dataDir: string, name: string): string {
  return join(dataDir, "keys", name);
}

/** Reads a key from the data folder, making it first if need be. Processes that race all get the same one. */
export async function ensureKeyFile(
  dataDir: string,
  name: string,
  make: () => string | Promise<string>,
): Promise<string> {
  const path = keyFilePath(dataDir, name);
  const existing = await readFile(path, "utf8").catch(unless("ENOENT"));
  if (existing !== undefined) return existing.trim();
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const draft = `${path}.${newId("draft")}`;
  await writeFile(draft, `${await make()}\n`, { mode: 0o600, flush: true });
  // Unlike a rename, a link never replaces the winner's file.
  await link(draft, path).catch(unless("EEXIST"));
  await rm(draft);
  return (await readFile(path, "utf8")).trim();
}

function unless(code: string): (error: NodeJS.ErrnoException) => undefined {
  return (error) => {
    if (error.code !== code) throw error;
  };
}
