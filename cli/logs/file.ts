import { appendFileSync, readFileSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { ifExists } from "../../api/backends/host/files.ts";

/** Each of the two files that `logs` reads. Older lines are dropped. @limit Command */
const MAX_BYTES = 10 * 1024 * 1024;

export const LEVELS = ["trace", "debug", "info", "warn", "error", "fatal"] as const;
export type Level = (typeof LEVELS)[number];

export interface LogEntry {
  time: string;
  level: Level;
  msg?: string;
  err?: { message?: string };
}

export const logPath = (dataDir: string): string => join(dataDir, "bobbin.log");

/** Opened anew for each line, so that several processes can share it and any of them can roll it over. */
export function appendToLog(dataDir: string, line: string): void {
  const path = logPath(dataDir);
  try {
    if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > MAX_BYTES) renameSync(path, `${path}.previous`);
    appendFileSync(path, line, { mode: 0o600 });
  } catch {
    // The folder may be full, read-only or not yet made. The line still goes to stdout.
  }
}

/** Skips a line that a crash cut short. */
export function parseLog(text: string): LogEntry[] {
  return text.split("\n").flatMap((line) => {
    try {
      const entry = JSON.parse(line);
      return LEVELS.includes(entry.level) ? [entry as LogEntry] : [];
    } catch {
      return [];
    }
  });
}

export function readPreviousLog(dataDir: string): LogEntry[] {
  return parseLog(ifExists(() => readFileSync(`${logPath(dataDir)}.previous`, "utf8")) ?? "");
}

export const isAtLeast = (level: Level, { level: own }: LogEntry): boolean =>
  LEVELS.indexOf(own) >= LEVELS.indexOf(level);
