import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ifExists } from "../api/backends/host/files.ts";
import { withLock } from "../api/backends/host/lock.ts";
import { isAlive, OWN_PROCESS, type ProcessId } from "../api/backends/host/processes.ts";

export type RunBy = "terminal" | "background" | "service";

/** One `bobbin start` on a data folder. It has its URLs once it is ready. */
export interface Instance {
  process: ProcessId;
  runsApi: boolean;
  runBy?: RunBy;
  apiUrl?: string;
  slackbotUrl?: string;
  /** Where it looked for `.env`. */
  startedIn?: string;
  startedAtMs?: number;
}

const runDir = (dataDir: string): string => join(dataDir, "run");
const recordPath = (dataDir: string, id: ProcessId): string => join(runDir(dataDir), `${id}.json`);

function recordedIds(dataDir: string): ProcessId[] {
  const names = ifExists(() => readdirSync(runDir(dataDir))) ?? [];
  return names.filter((name) => name.endsWith(".json")).map((name) => name.slice(0, -".json".length));
}

export function liveInstances(dataDir: string): Instance[] {
  return recordedIds(dataDir)
    .filter(isAlive)
    .flatMap((id) => ifExists(() => JSON.parse(readFileSync(recordPath(dataDir, id), "utf8")) as Instance) ?? []);
}

export function recordInstance(dataDir: string, instance: Omit<Instance, "process" | `started${string}`>): void {
  for (const id of recordedIds(dataDir)) if (!isAlive(id)) rmSync(recordPath(dataDir, id), { force: true });
  const path = recordPath(dataDir, OWN_PROCESS);
  const started = { startedIn: process.cwd(), startedAtMs: performance.timeOrigin };
  writeFileSync(`${path}.draft`, JSON.stringify({ process: OWN_PROCESS, ...started, ...instance }));
  renameSync(`${path}.draft`, path);
}

export function forgetInstance(dataDir: string): void {
  rmSync(recordPath(dataDir, OWN_PROCESS), { force: true });
}

/** Held while joining or leaving a data folder, and while its Postgres is started or stopped. */
export function withDataDirLock<Result>(
  dataDir: string,
  work: () => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  mkdirSync(runDir(dataDir), { recursive: true, mode: 0o700 });
  return withLock(join(runDir(dataDir), "lock"), work, signal);
}
