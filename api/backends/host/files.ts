import { closeSync, fstatSync, openSync, readlinkSync, readSync, symlinkSync } from "node:fs";
import { rm } from "node:fs/promises";
import { run } from "./run.ts";

/** Undefined in place of a "no such file" error. */
export function ifExists<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? "")) return undefined;
    throw error;
  }
}

/** Stores a short value unless one is there. It is kept as a symbolic link, which appears whole or not at all. */
export function claimSlot(path: string, value: string): boolean {
  try {
    symlinkSync(value, path);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  }
}

export function readSlot(path: string): string | undefined {
  return ifExists(() => readlinkSync(path));
}

/** The end of a file that may be huge, or missing. */
export function readTail(path: string, bytes = 8192): string {
  const file = ifExists(() => openSync(path, "r"));
  if (file === undefined) return "";
  try {
    const tail = Buffer.alloc(bytes);
    return tail.toString("utf8", 0, readSync(file, tail, 0, bytes, Math.max(0, fstatSync(file).size - bytes)));
  } finally {
    closeSync(file);
  }
}

/** Also removes what an agent may leave: read-only folders, and nesting too deep for one path. */
export async function removeTree(path: string): Promise<void> {
  try {
    await rm(path, { recursive: true, force: true });
  } catch {
    await run(["chmod", "-R", "u+rwX", "--", path]).catch(() => {});
    await run(["rm", "-rf", "--", path]);
  }
}
