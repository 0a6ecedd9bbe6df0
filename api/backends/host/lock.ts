import { rmSync } from "node:fs";
import { pause } from "../../../lib/timing.ts";
import { claimSlot, readSlot } from "./files.ts";
import { isAlive, OWN_PROCESS } from "./processes.ts";

/** A lock among the processes of one machine. It is free again as soon as its holder dies. */
export async function withLock<Result>(
  path: string,
  work: () => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  while (!claimSlot(path, OWN_PROCESS)) {
    signal?.throwIfAborted();
    const holder = readSlot(path);
    if (holder && !isAlive(holder)) await breakLock(path, holder);
    else await pause(25);
  }
  try {
    return await work();
  } finally {
    rmSync(path, { force: true });
  }
}

/** Under a lock of its own, or one waiter could remove the lock that another has just taken. */
function breakLock(path: string, deadHolder: string): Promise<void> {
  return withLock(`${path}~`, async () => {
    if (readSlot(path) === deadHolder) rmSync(path);
  });
}
