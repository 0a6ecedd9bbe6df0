import { rmSync, statfsSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Logger } from "pino";
import { type Loop, startLoop } from "../../../lib/timing.ts";
import { run } from "../host/run.ts";

const MB = 1024 * 1024;
/** Less than sandboxes must leave free, so that freeing it lets none of them go on writing. */
const SIZE = { bytes: 256 * MB, share: 0.1 };
/** Two files of Postgres's log. */
const FULL_BYTES = 32 * MB;

/**
 * Holds some of the disk in a file, and lets go of it when the disk is full. Postgres then has room to go on, so that
 * the thread that filled the disk can be told, released or purged. It needs no database.
 */
export function keepReserve(folder: string, log: Logger): Loop {
  const path = join(folder, "reserve");
  return startLoop({
    everyMs: 500,
    async pass(): Promise<void> {
      const { bavail, bsize, blocks } = statfsSync(folder);
      const size = Math.floor(Math.min(SIZE.bytes, SIZE.share * blocks * bsize));
      const isHeld = statSync(path, { throwIfNoEntry: false }) !== undefined;
      if (isHeld && bavail * bsize < Math.min(FULL_BYTES, size / 2)) {
        rmSync(path, { force: true });
        log.error(`The disk that holds ${folder} is full, so its reserve was freed. Purge a thread, or add room.`);
      } else if (!isHeld && bavail * bsize > 3 * size) {
        // Some file systems cannot set room aside. The empty file that is left keeps this from being tried again.
        await run(["fallocate", "--length", String(size), path]).catch(() => {});
      }
    },
    onError: (err) => log.debug({ err }, "The disk's reserve could not be checked"),
  });
}
