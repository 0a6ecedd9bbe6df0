import { execFile } from "node:child_process";
import { statfsSync } from "node:fs";
import type { Breach, Guard } from "./guard.ts";
import { field, inMegabytes, type Process, readText } from "./processes.ts";

const MB = 2 ** 20;
/** Less than this is everyday writing, such as a harness's notes, and stops nothing. */
const NOTICEABLE_BYTES = 4 * MB;
const FLOOD_BYTES = 64 * MB;
const NEARLY_FULL = "The disk is nearly full, and the rest is kept for others.";
const ADVICE = "Delete files that you do not need before you write more.";
const KEPT_FREE = { bytes: 2048 * MB, share: 0.15 };

/** What each process has written, with the children that it has waited for. Only real disks count `write_bytes`. */
function writtenBy({ pid }: Process): { toDisk: number; inAll: number } {
  const table = readText(`/proc/${pid}/io`);
  return { toDisk: field(table, "write_bytes"), inAll: field(table, "wchar") };
}

/** Files that come and go during the walk make `du` fail, but it still prints its total. */
function measure(folder: string): Promise<number> {
  return new Promise((resolve) => {
    execFile("sh", ["-c", 'du -skx "$1" 2>/dev/null', "sh", folder], (_, size) =>
      resolve(1024 * (Number.parseInt(size, 10) || 0)),
    );
  });
}

/**
 * Keeps a folder within a limit, and leaves room on its disk for others. Walking the folder is slow, so that is done
 * only when the disk has lost enough free space for a limit to have been passed.
 */
export class DiskGuard implements Guard {
  readonly #folder: string;
  readonly #limitBytes: number;
  #free = 0;
  /** What the disk has lost since the last walk began. */
  #lost = 0;
  /** Undefined until the first walk. */
  #used: number | undefined;
  /** Growth is counted from here: the size at the last breach, or the smallest since. */
  #floor = Number.POSITIVE_INFINITY;
  #walk: "none" | "running" | "done" = "none";
  /** A program goes on writing between the walk that finds it and its stop. The next walk must not blame another for that. */
  #hasJustStopped = false;
  #nextWalkAt = 0;
  #written = new Map<number, ReturnType<typeof writtenBy>>();

  constructor(folder: string, limitBytes: number) {
    this.#folder = folder;
    this.#limitBytes = limitBytes;
  }

  check(processes: Process[]): Breach | undefined {
    const { bavail, bsize, blocks } = statfsSync(this.#folder);
    const free = bavail * bsize;
    const isShort = free < Math.min(KEPT_FREE.bytes, KEPT_FREE.share * blocks * bsize);
    this.#lost += Math.max(0, this.#free - free);
    this.#free = free;
    // A large folder takes seconds to walk, and the disk would be full by then.
    const flooding = isShort && this.#walk === "running" ? this.#writersBy("toDisk", FLOOD_BYTES, processes) : [];
    if (flooding.length > 0) return { cause: NEARLY_FULL, advice: ADVICE, culprits: flooding };
    if (this.#walk === "done") return this.#judge(processes, isShort);
    const mayBeOver = isShort || this.#used === undefined || this.#used + this.#lost > this.#limitBytes;
    if (this.#walk === "none" && mayBeOver && this.#lost > NOTICEABLE_BYTES && performance.now() > this.#nextWalkAt) {
      void this.#walkFolder(processes);
    }
    return undefined;
  }

  async #walkFolder(processes: Process[]): Promise<void> {
    const [began, lost] = [performance.now(), this.#lost];
    this.#walk = "running";
    this.#lost = 0;
    this.#written = new Map(processes.map((one) => [one.pid, writtenBy(one)]));
    const used = await measure(this.#folder);
    // The first walk has no earlier size to go by, so it takes what the disk lost to be this folder's growth.
    this.#floor = Math.min(this.#floor, this.#used ?? Math.max(0, used - lost), used);
    this.#used = used;
    this.#walk = "done";
    this.#nextWalkAt = performance.now() + 2 * (performance.now() - began);
  }

  #judge(processes: Process[], isShort: boolean): Breach | undefined {
    const used = this.#used ?? 0;
    const isOver = used > this.#limitBytes;
    this.#walk = "none";
    if ((!isOver && !isShort) || this.#hasJustStopped) this.#floor = used;
    this.#hasJustStopped = false;
    if (used - this.#floor <= NOTICEABLE_BYTES) return undefined;
    this.#floor = used;
    this.#hasJustStopped = true;
    const toDisk = this.#writersBy("toDisk", MB / 4, processes);
    const holds = `${this.#folder} holds ${inMegabytes(used)}`;
    return {
      cause: isOver ? `${holds}, and its limit is ${inMegabytes(this.#limitBytes)}.` : `${NEARLY_FULL} ${holds}.`,
      advice: ADVICE,
      culprits: toDisk.length > 0 ? toDisk : this.#writersBy("inAll", MB / 4, processes),
    };
  }

  /** The harness and the waiters of jobs are left out, since they count what their ended children wrote. */
  #writersBy(kind: "toDisk" | "inAll", bytes: number, processes: Process[]): Process[] {
    return processes
      .filter(({ parent, name }) => parent !== process.pid && name !== "bobbin-job")
      .filter((one) => writtenBy(one)[kind] - (this.#written.get(one.pid)?.[kind] ?? 0) > bytes);
  }
}
