import { otherProcesses, readText } from "../limits/processes.ts";

const EVERY_MS = 30_000;

/** The processor time of the commands that the harness is running. A server that was left behind is not among them. */
function commandTicks(): number {
  const all = otherProcesses();
  const family = new Set(all.filter(({ parent }) => parent === process.pid).map(({ pid }) => pid));
  let ticks = 0;
  for (const member of family) {
    for (const { pid } of all.filter(({ parent }) => parent === member)) {
      family.add(pid);
      const stat = readText(`/proc/${pid}/stat`);
      // Its own time and that of its ended children, each in and out of the kernel.
      const times = stat
        .slice(stat.lastIndexOf(")") + 2)
        .split(" ")
        .slice(11, 15);
      for (const time of times) ticks += Number(time);
    }
  }
  return ticks;
}

/** A harness says nothing while a command runs. This tells one that is at work from one that hangs, until it is stopped. */
export function watchActivity(onWork: () => void, everyMs = EVERY_MS): () => void {
  let before = 0;
  const timer = setInterval(() => {
    const ticks = commandTicks();
    if (ticks > 0 && ticks !== before) onWork();
    before = ticks;
  }, everyMs).unref();
  return () => clearInterval(timer);
}
