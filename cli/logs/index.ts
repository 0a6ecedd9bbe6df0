import { closeSync, fstatSync, openSync, readFileSync, statSync } from "node:fs";
import { StringDecoder } from "node:string_decoder";
import { ifExists } from "../../api/backends/host/files.ts";
import { SetupError } from "../../lib/settings.ts";
import { pause } from "../../lib/timing.ts";
import { loadContext } from "../context.ts";
import { readableLine } from "../log.ts";
import { localTime, printable } from "../terminal.ts";
import { isAtLeast, type Level, type LogEntry, logPath, parseLog, readPreviousLog } from "./file.ts";

export interface LogsOptions {
  lines: number;
  level: Level;
  grep?: string;
  follow?: boolean;
  json?: boolean;
}

const FOLLOW_MS = 200;

export async function showLogs({ lines, level, grep, follow, json }: LogsOptions): Promise<void> {
  const { dataDir } = loadContext();
  const path = logPath(dataDir);
  let file = ifExists(() => openSync(path, "r"));
  if (file === undefined) throw new SetupError(`There is no log in ${dataDir}, because no Bobbin has run on it yet.`);

  const isWanted = (entry: LogEntry): boolean => isAtLeast(level, entry) && JSON.stringify(entry).includes(grep ?? "");
  const print = json ? (entry: LogEntry): void => console.log(JSON.stringify(entry)) : datedPrinter();
  let readNew = readerOf(file);
  const recent = readNew().filter(isWanted);
  const all = recent.length < lines ? [...readPreviousLog(dataDir).filter(isWanted), ...recent] : recent;
  all.slice(Math.max(0, all.length - lines)).forEach(print);

  while (follow && process.stdout.writable) {
    await pause(FOLLOW_MS);
    const inode = statSync(path, { throwIfNoEntry: false })?.ino;
    readNew().filter(isWanted).forEach(print);
    if (inode === undefined || inode === fstatSync(file).ino) continue;
    closeSync(file);
    file = openSync(path, "r");
    readNew = readerOf(file);
  }
}

/** Each call gives the whole lines that have been added since the last. */
function readerOf(file: number): () => LogEntry[] {
  const decoder = new StringDecoder();
  let unfinished = "";
  return () => {
    const text = unfinished + decoder.write(readFileSync(file));
    const end = text.lastIndexOf("\n") + 1;
    unfinished = text.slice(end);
    return parseLog(text.slice(0, end));
  };
}

function datedPrinter(): (entry: LogEntry) => void {
  let lastDay = "";
  return (entry) => {
    const day = localTime(entry.time).slice(0, 10);
    if (day !== lastDay) console.log(day);
    lastDay = day;
    const tidy = (name: string, value: unknown): unknown =>
      ["pid", "hostname"].includes(name) ? undefined : typeof value === "string" ? printable(value) : value;
    process.stdout.write(readableLine(JSON.stringify(entry, tidy)));
  };
}
