import { statSync } from "node:fs";
import { resolve } from "node:path";
import type { Command } from "./run.ts";

export const IS_ROOT = process.getuid?.() === 0;

export interface Account {
  uid: number;
  gid: number;
}

export function becomeFlags({ uid, gid }: Account): string[] {
  return [`--reuid=${uid}`, `--regid=${gid}`, "--clear-groups"];
}

const STAGE = "/run/bobbin";

/** Its arguments are a table of mounts, the mount points that are files, `--`, and the command. */
const STAGE_SCRIPT = `set -e
[ -d ${STAGE} ] || mkdir -m 755 ${STAGE}
mount -n -t tmpfs -o mode=755 bobbin ${STAGE}
printf %s "$1" >${STAGE}/fstab
while shift && [ "$1" != -- ]; do
  [ -d "\${1%/*}" ] || mkdir -p "\${1%/*}"
  : >"$1"
done
shift
mount -n --all --fstab ${STAGE}/fstab
exec "$@"`;

/** A table has its own way to write what would end a field or a line. */
function asField(path: string): string {
  return path.replace(/[ \t\n\r\\]/g, (mark) => `\\${mark.charCodeAt(0).toString(8).padStart(3, "0")}`);
}

/**
 * Root's files often lie under a folder that no other account may enter, such as /root. A stage shows chosen ones
 * at an open path, in a mount namespace that only the wrapped command sees, so no permission has to be loosened.
 */
export class Stage {
  readonly #needed: boolean;
  readonly #files: string[] = [];
  #table = "";

  constructor(needed: boolean) {
    this.#needed = needed;
  }

  /** Where the wrapped command will find `path`. */
  show(name: string, path: string): string {
    if (!this.#needed) return path;
    const point = `${STAGE}/${name}`;
    const isFile = statSync(path, { throwIfNoEntry: false })?.isFile();
    if (isFile) this.#files.push(point);
    this.#table += `${asField(resolve(path))} ${point} none ${isFile ? "bind" : "rbind,X-mount.mkdir"}\n`;
    return point;
  }

  /** The command keeps the pid of the process that is spawned. */
  wrap(command: Command): Command {
    if (!this.#needed) return command;
    return ["unshare", "--mount", "sh", "-c", STAGE_SCRIPT, "stage", this.#table, ...this.#files, "--", ...command];
  }
}
