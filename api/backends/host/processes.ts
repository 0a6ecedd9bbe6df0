import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { pause } from "../../../lib/timing.ts";

/** Identifies a process even after its pid is reused: `<pid>.<start time>.<boot id>`. Without /proc it has no boot id. */
export type ProcessId = string;

export interface ProcessInfo {
  id: ProcessId;
  pid: number;
  parent: number;
  group: number;
}

const BOOT_ID = readProc("sys/kernel/random/boot_id")?.trim();

/** Undefined if there is no such file, or it is not ours to read. Any other failure is thrown, not taken for death. */
export function readProc(path: string): string | undefined {
  try {
    return readFileSync(`/proc/${path}`, "utf8");
  } catch (error) {
    if (["ENOENT", "ESRCH", "EACCES", "EPERM"].includes((error as NodeJS.ErrnoException).code ?? "")) return undefined;
    throw error;
  }
}

function inspect(pid: number): ProcessInfo | undefined {
  const stat = readProc(`${pid}/stat`);
  if (!stat) return undefined;
  // The name comes before these fields, and may itself hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  const [state, parent, group] = fields;
  const threads = Number(fields[17]);
  if ((state === "Z" || state === "X") && threads <= 1) return undefined;
  return { id: `${pid}.${fields[19]}.${BOOT_ID}`, pid, parent: Number(parent), group: Number(group) };
}

export function processId(pid: number): ProcessId | undefined {
  if (BOOT_ID) return inspect(pid)?.id;
  return signalPid(pid, 0) ? idFromPs(pid) : undefined;
}

/** For a system with no /proc, such as a Mac. */
export function idFromPs(pid: number): ProcessId | undefined {
  const env = { PATH: "/usr/bin:/bin", TZ: "UTC", LC_ALL: "C" };
  const { stdout, error } = spawnSync("ps", ["-o", "lstart=", "-p", String(pid)], { env, encoding: "utf8" });
  if (error) throw error;
  return stdout.trim() ? `${pid}.${Date.parse(`${stdout.trim()} UTC`) / 1000}` : undefined;
}

export const OWN_PROCESS: ProcessId = processId(process.pid) ?? String(process.pid);

export function pidOf(id: ProcessId): number {
  return Number.parseInt(id, 10);
}

export function isAlive(id: ProcessId): boolean {
  // On a Mac, the first release recorded the pid alone.
  if (!BOOT_ID && /^[1-9]\d*$/.test(id)) return signalPid(pidOf(id), 0);
  return pidOf(id) > 0 && processId(pidOf(id)) === id;
}

export function signalProcess(id: ProcessId, signal: NodeJS.Signals): void {
  if (isAlive(id)) signalPid(pidOf(id), signal);
}

function signalPid(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ESRCH" || signal === 0) return false;
    throw error;
  }
}

/** Linux only. */
export function allProcesses(): ProcessInfo[] {
  return readdirSync("/proc").flatMap((name) => (/^\d+$/.test(name) && inspect(Number(name))) || []);
}

export function withDescendants(roots: ProcessInfo[], all: ProcessInfo[]): ProcessInfo[] {
  const found = new Set(roots);
  for (const { pid } of found) {
    for (const other of all) if (other.parent === pid) found.add(other);
  }
  return [...found];
}

/** Returns false if any is still there after `timeoutMs`. */
export async function waitUntilGone(ids: ProcessId[], timeoutMs: number): Promise<boolean> {
  const deadline = performance.now() + timeoutMs;
  while (ids.some(isAlive)) {
    if (performance.now() > deadline) return false;
    await pause(10);
  }
  return true;
}
