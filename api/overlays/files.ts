import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { SetupError } from "../../lib/settings.ts";

/** Levels of folders in an overlay. Deeper files are left out. @limit Overlays */
const MAX_DEPTH = 12;

export interface OverlayFile {
  path: string;
  /** Its path inside the overlay. */
  segments: string[];
  size: number;
  modifiedMs: number;
  executable: boolean;
}

/** An overlay's `AGENTS.md` and what is under `environments/`, `personas/`, `skills/` and `harnesses/`, in any letter case. */
export async function listOverlayFiles(root: string): Promise<OverlayFile[]> {
  const names = await readdir(root).catch((cause: NodeJS.ErrnoException) => {
    throw new SetupError(`The setting BOBBIN_OVERLAY_DIRS names ${root}, which cannot be read (${cause.code}).`, {
      cause,
    });
  });
  const wanted = names.filter((name) => /^(agents\.md|environments|personas|skills|harnesses)$/i.test(name));
  return walk(root, [], wanted);
}

/** Follows links, since a mounted ConfigMap is made of them. */
async function walk(root: string, parents: string[], names: string[]): Promise<OverlayFile[]> {
  const files: OverlayFile[] = [];
  for (const name of names.sort()) {
    // A home's files mostly start with a dot. A mounted ConfigMap keeps its own under two.
    const isForHome =
      parents.length > 1 && /^environments$/i.test(parents[0] ?? "") && !/^\.(\.|git$|DS_Store$)/.test(name);
    if ((name.startsWith(".") && !isForHome) || name === "node_modules") continue;
    const segments = [...parents, name];
    const path = join(root, ...segments);
    const found = await stat(path).catch(() => undefined);
    if (found?.isFile()) {
      files.push({
        path,
        segments,
        size: found.size,
        modifiedMs: found.mtimeMs,
        executable: (found.mode & 0o100) !== 0,
      });
    } else if (found?.isDirectory() && segments.length < MAX_DEPTH) {
      files.push(...(await walk(root, segments, await readdir(path))));
    }
  }
  return files;
}
