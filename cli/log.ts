import { styleText } from "node:util";
import { destination, type LogFn, type Logger, pino } from "pino";
import { DatabaseOutage } from "../api/base/db/outage.ts";
import { type Environment, readSettings } from "../lib/settings.ts";
import { appendToLog } from "./logs/file.ts";
import { logSetting } from "./settings/own.ts";

/** Lines for people on a terminal, JSON anywhere else. With `dataDir`, they are also kept there for `bobbin logs`. */
export function createLogger(env: Environment, dataDir?: string): Logger {
  const level = readSettings(logSetting, env).BOBBIN_LOG_LEVEL;
  const options = {
    level,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
    hooks: { logMethod: quietenOutages },
  };
  const json = process.stdout.isTTY ? undefined : destination(1);
  const write = (line: string): void => {
    if (dataDir) appendToLog(dataDir, line);
    if (json) json.write(line);
    else process.stdout.write(readableLine(line));
  };
  return pino(json ? options : { ...options, base: null }, { write });
}

/** An outage of Postgres is logged once, when it begins, and not again by each loop that meets it. */
function quietenOutages(this: Logger, args: Parameters<LogFn>, method: LogFn, level: number): void {
  const isOutage = (args[0] as { err?: unknown } | undefined)?.err instanceof DatabaseOutage;
  if (isOutage && level > (this.levels.values.debug ?? 0)) this.debug(...args);
  else method.apply(this, args);
}

const paint: typeof styleText = (format, text) => (process.stdout.isTTY ? styleText(format, text) : text);

export function readableLine(json: string): string {
  const { time, level, msg = "", err, ...fields } = JSON.parse(json);
  const label =
    level === "info" ? "" : paint(level === "warn" ? "yellow" : /error|fatal/.test(level) ? "red" : "dim", level);
  const details = Object.entries(fields).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  const cause = err && (level === "warn" ? `(${err.message ?? err})` : `\n${err.stack ?? err}`);
  const clock = new Date(time).toTimeString().slice(0, 8);
  const parts = [paint("dim", clock), label, msg, details.length > 0 && paint("dim", details.join(" ")), cause];
  return `${parts.filter(Boolean).join(" ")}\n`;
}
