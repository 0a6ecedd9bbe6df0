import { readdirSync, readFileSync } from "node:fs";

export interface Process {
  pid: number;
  parent: number;
  name: string;
  /** What it has touched, not what it has reserved. Pages that it shares count in full. */
  memoryBytes: number;
}

export function readText(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch {
    return "";
  }
}

/** The number after `name` in one of the kernel's tables, or 0. */
export function field(table: string, name: string): number {
  return Number(new RegExp(`^${name}:?\\s+(\\d+)`, "m").exec(table)?.[1] ?? 0);
}

/** All in the sandbox but its first process and this one. */
export function otherProcesses(): Process[] {
  const pids = readdirSync("/proc")
    .map(Number)
    .filter((pid) => pid > 1 && pid !== process.pid);
  return pids.map((pid) => {
    const status = readText(`/proc/${pid}/status`);
    const memoryBytes = 1024 * (field(status, "RssAnon") + field(status, "RssShmem") + field(status, "VmSwap"));
    return { pid, parent: field(status, "PPid"), name: /^Name:\s*(.*)/.exec(status)?.[1] ?? "", memoryBytes };
  });
}

/** Counts a shared page once over all who share it. It is slow to read. */
export function fairShareBytes({ pid, memoryBytes }: Process): number {
  const table = readText(`/proc/${pid}/smaps_rollup`);
  if (!table.includes("Pss_Anon")) return memoryBytes;
  return 1024 * (field(table, "Pss_Anon") + field(table, "Pss_Shmem") + field(table, "SwapPss"));
}

export function inMegabytes(bytes: number): string {
  return `${Math.round(bytes / 2 ** 20)} MB`;
}
