import { styleText } from "node:util";
import { type LogFn, type Logger, pino } from "pino";
import { DatabaseOutage } from "../api/base/db/outage.ts";
import { type Environment, readSettings, setting } from "../lib/settings.ts";

const LEVELS = ["trace", "debug", "info", "warn", "error", "fatal", "silent"] as const;

/** Lines for people on a terminal, JSON anywhere else. */
export function createLogger(env: Environment): Logger {
  const level = readSettings({ BOBBIN_LOG_LEVEL: setting.choice(LEVELS).default("info") }, env).BOBBIN_LOG_LEVEL;
  const options = {
    level,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
    hooks: { logMethod: quietenOutages },
  };
  if (!process.stdout.isTTY) return pino(options);
  return pino({ ...options, base: null }, { write: (line) => process.stdout.write(readableLine(line)) });
}

/** An outage of Postgres is logged once, when it begins, and not again by each loop that meets it. */
function quietenOutages(this: Logger, args: Parameters<LogFn>, method: LogFn, level: number): void {
  const isOutage = (args[0] as { err?: unknown } | undefined)?.err instanceof DatabaseOutage;
  if (isOutage && level > (this.levels.values.debug ?? 0)) this.debug(...args);
  else method.apply(this, args);
}

export function readableLine(json: string): string {
  const { time, level, msg = "", err, ...fields } = JSON.parse(json);
  const label =
    level === "info" ? "" : styleText(level === "warn" ? "yellow" : /error|fatal/.test(level) ? "red" : "dim", level);
  const details = Object.entries(fields).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  const cause = err && (level === "warn" ? `(${err.message ?? err})` : `\n${err.stack ?? err}`);
  const clock = new Date(time).toTimeString().slice(0, 8);
  const parts = [styleText("dim", clock), label, msg, details.length > 0 && styleText("dim", details.join(" ")), cause];
  return `${parts.filter(Boolean).join(" ")}\n`;
}
