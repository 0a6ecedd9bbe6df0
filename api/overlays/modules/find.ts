import { readdir, stat } from "node:fs/promises";
import { join, parse } from "node:path";

/**
 * Where modules live in an overlay. Without `entry`, each file directly in `folder` is one. With it, each folder
 * that holds a file of that name is one, and may sit in a category folder.
 */
export interface Layout {
  folder: string;
  entry?: string;
}

export interface FoundModule {
  /** The name of its file, or of its folder. */
  name: string;
  path: string;
  overlayDir: string;
  /** Earlier files of the same name, which this one replaces. */
  shadows: string[];
}

const SOURCE_FILE = /(?<!\.(d|test|spec))\.m?[jt]s$/i;

/** In overlay order, so that a later module comes later. */
export async function findModules(overlayDirs: string[], { folder, entry }: Layout): Promise<FoundModule[]> {
  const found = new Map<string, FoundModule>();
  for (const overlayDir of overlayDirs) {
    const root = join(overlayDir, folder);
    for (const path of entry ? await entriesUnder(root, entry, 2) : (await list(root)).sources) {
      const name = entry ? parse(parse(path).dir).base : parse(path).name;
      const earlier = found.get(name);
      found.delete(name);
      found.set(name, { name, path, overlayDir, shadows: earlier ? [...earlier.shadows, earlier.path] : [] });
    }
  }
  return [...found.values()];
}

async function entriesUnder(parent: string, entry: string, levels: number): Promise<string[]> {
  const paths: string[] = [];
  for (const folder of (await list(parent)).folders) {
    const own = (await list(folder)).sources.find((path) => parse(path).name.toLowerCase() === entry);
    if (own) paths.push(own);
    else if (levels > 1) paths.push(...(await entriesUnder(folder, entry, levels - 1)));
  }
  return paths;
}

async function list(folder: string): Promise<{ sources: string[]; folders: string[] }> {
  const items = await readdir(folder, { withFileTypes: true }).catch((error: NodeJS.ErrnoException) => {
    if (error.code === "ENOENT" || error.code === "ENOTDIR") return [];
    throw error;
  });
  const sources: string[] = [];
  const folders: string[] = [];
  for (const item of items) {
    if (/^[._]|^node_modules$/.test(item.name)) continue;
    const path = join(folder, item.name);
    const target = item.isSymbolicLink() ? await stat(path).catch(() => undefined) : item;
    if (target?.isDirectory()) folders.push(path);
    else if (target?.isFile() && SOURCE_FILE.test(item.name)) sources.push(path);
  }
  return { sources: sources.sort(), folders: folders.sort() };
}
