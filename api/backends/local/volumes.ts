import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { errorMessage } from "../../../lib/text.ts";
import { CopyError } from "../backend.ts";
import { checkedName } from "../checked-name.ts";
import { removeTree } from "../host/files.ts";
import { withLock } from "../host/lock.ts";
import { run } from "../host/run.ts";
import type { Account } from "../host/unprivileged.ts";
import { makeHome } from "./launch-plan.ts";

/** Homes that outlive their sandboxes, a folder each. */
export class Volumes {
  readonly #root: string;
  readonly #owner: Account | undefined;

  constructor(dataDir: string, owner: Account | undefined) {
    this.#root = join(dataDir, "volumes");
    this.#owner = owner;
    mkdirSync(this.#root, { recursive: true, mode: 0o700 });
  }

  /** Kept with the volumes, so that it follows them through a move or a restore, whatever the machine is called. */
  hostId(): Promise<string> {
    const path = join(this.#root, ".host");
    return withLock(`${path}.lock`, async () => {
      if (!existsSync(path)) {
        writeFileSync(`${path}.draft`, randomUUID(), { flush: true });
        renameSync(`${path}.draft`, path);
      }
      return readFileSync(path, "utf8").trim();
    });
  }

  async ensure(id: string, copyOf?: string): Promise<string> {
    const path = join(this.#root, checkedName(id));
    const owner = this.#owner;
    if (copyOf && !existsSync(path)) await copy(join(this.#root, checkedName(copyOf)), path);
    if (!existsSync(path)) makeHome(path, owner);
    // The owner differs after a restore or a change of uid. The top folder changes last, so an interrupted run is
    // repeated.
    else if (owner && statSync(path).uid !== owner.uid) await run(["chown", "-hR", `${owner.uid}:${owner.gid}`, path]);
    return path;
  }

  async remove(id: string): Promise<void> {
    const path = join(this.#root, checkedName(id));
    await Promise.all([removeTree(path), removeTree(draftOf(path))]);
  }
}

function draftOf(path: string): string {
  return `${path}.copying`;
}

/** The copy appears whole or not at all. It shares blocks with its source where the file system can. */
async function copy(source: string, path: string): Promise<void> {
  const draft = draftOf(path);
  try {
    await removeTree(draft);
    await run(["cp", "-aT", "--reflink=auto", "--", source, draft]);
    renameSync(draft, path);
  } catch (cause) {
    await removeTree(draft);
    throw new CopyError(errorMessage(cause), { cause });
  }
}
