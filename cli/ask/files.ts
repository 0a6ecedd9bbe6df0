import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, extname, join } from "node:path";
import { getMimeType } from "hono/utils/mime";
import { SetupError } from "../../lib/settings.ts";
import { LIMITS } from "../../protocol/api/limits.ts";

/** Refuses what could not be attached, before any of it is sent. */
export function checkFiles(paths: string[]): void {
  if (paths.length > LIMITS.partsPerMessage)
    throw new SetupError(`A question takes at most ${LIMITS.partsPerMessage} files.`);
  for (const path of paths) {
    const found = statSync(path, { throwIfNoEntry: false });
    if (!found) throw new SetupError(`There is no file ${path}.`);
    if (!found.isFile())
      throw new SetupError(`${path} is not a plain file. Pack a folder with tar, and pipe in a stream.`);
    if (found.size > LIMITS.attachmentBytes)
      throw new SetupError(`${path} is over the limit of ${LIMITS.attachmentBytes / 2 ** 20} MB.`);
  }
}

export function uploadOf(path: string): { name: string; mime_type: string; data: string } {
  // By its ending alone, TypeScript would pass for a video.
  const known = /\.m?ts$/i.test(path) ? "text/plain" : getMimeType(path.toLowerCase())?.split(";")[0];
  return { name: basename(path), mime_type: known ?? "application/octet-stream", data: readFileSync(path, "base64") };
}

/** The agent chose the name, so it can neither leave `folder`, hide, nor replace a file. Returns the path. */
export function saveShared(folder: string, given: string, bytes: Uint8Array): string {
  const plain = basename(given.replaceAll("\\", "/")).replace(/^[.-]|\p{C}/gu, "_");
  const name = [...plain].slice(-60).join("").replace(/^[.-]/, "_");
  const safe = (Buffer.byteLength(plain) > 240 ? name : plain) || "file";
  const ending = extname(safe);
  mkdirSync(folder, { recursive: true });
  for (let copy = 1; ; copy++) {
    const path = join(folder, copy === 1 ? safe : `${basename(safe, ending)}-${copy}${ending}`);
    try {
      writeFileSync(path, bytes, { flag: "wx" });
      return path;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
  }
}
