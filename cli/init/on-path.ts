import { accessSync, constants, existsSync, lstatSync, mkdirSync, symlinkSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { BOBBIN, SHELL_PATH } from "../invocation.ts";

/** Where a link would make `bobbin` a command in this very shell, if it is not one yet. */
export function placeForLink(): string | undefined {
  if (BOBBIN === "bobbin") return undefined;
  const folders = [join(homedir(), ".local/bin"), join(homedir(), "bin"), "/opt/homebrew/bin", "/usr/local/bin"];
  const folder = folders.find((one) => SHELL_PATH.includes(one) && mayWrite(one));
  return folder && !lstatSync(join(folder, "bobbin"), { throwIfNoEntry: false }) ? join(folder, "bobbin") : undefined;
}

export function linkCommand(distDir: string, place: string): void {
  mkdirSync(join(place, ".."), { recursive: true });
  symlinkSync(join(distDir, "bobbin.js"), place);
}

function mayWrite(folder: string): boolean {
  if (!existsSync(folder)) return folder.startsWith(homedir());
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
