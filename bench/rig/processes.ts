import { allProcesses, readProc, withDescendants } from "../../api/backends/host/processes.ts";

const MS_PER_TICK = 10;

export const commandOf = (pid: number): string[] => readProc(`${pid}/cmdline`)?.split("\0") ?? [];

export function sum(pids: number[], read: (pid: number) => number): number {
  return pids.reduce((total, pid) => total + read(pid), 0);
}

/** All that runs in and beside a local sandbox. */
export function processesOf(runtimeId: string): number[] {
  const all = allProcesses();
  const roots = all.filter(({ pid }) => readProc(`${pid}/environ`)?.includes(`BOBBIN_RUNTIME_ID=${runtimeId}`));
  return withDescendants(roots, all).map(({ pid }) => pid);
}

function megabytes(path: string, line: RegExp): number {
  return [...(readProc(path) ?? "").matchAll(line)].reduce((total, [, kB]) => total + Number(kB) / 1024, 0);
}

export const residentMb = (pid: number): number => megabytes(`${pid}/status`, /^VmRSS:\s*(\d+)/gm);

/** Leaves out program files, of which all sandboxes share one copy. */
export const ownMb = (pid: number): number => megabytes(`${pid}/smaps_rollup`, /^Pss_(?:Anon|Shmem):\s*(\d+)/gm);

export function cpuMs(pid: number): number {
  const fields = readProc(`${pid}/stat`)?.split(") ").at(-1)?.split(" ") ?? [];
  return MS_PER_TICK * (Number(fields[11]) + Number(fields[12]));
}
