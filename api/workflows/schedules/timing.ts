import { Cron } from "croner";
import { errorMessage } from "../../../lib/text.ts";
import type { Duration } from "../../../sdk/workflow-context.ts";
import { duration } from "../duration.ts";
import { checked } from "../replay/values.ts";

/** With neither a cron pattern nor an interval, there is no tick after the first. */
export interface Timing {
  cron: string | null;
  timezone: string | null;
  interval_seconds: number | null;
}

export interface GivenTiming {
  cron?: string;
  timezone?: string;
  interval?: Duration;
}

/** Returns nothing if no schedule is given, and throws an error that names the field at fault. */
export function readTiming({ cron, timezone, interval }: GivenTiming): Timing | undefined {
  if (cron !== undefined && interval !== undefined) throw new Error("Give cron or interval, not both.");
  if (interval !== undefined) {
    const ms = checked(duration, interval, "interval");
    if (ms < 1000) throw new Error('interval: must be at least one second. A number is milliseconds; try "5m".');
    return { cron: null, timezone: null, interval_seconds: ms / 1000 };
  }
  if (cron === undefined) return undefined;
  const timing = { cron: cron.trim(), timezone: checkTimezone(timezone?.trim() ?? "UTC"), interval_seconds: null };
  try {
    if (cron.includes(":")) throw new Error("it must be five fields, such as 0 9 * * 1-5");
    if (!nextTick(timing, new Date())) throw new Error("it never comes round");
  } catch (error) {
    throw new Error(`cron: "${cron}" will not do: ${errorMessage(error).replace(/^CronPattern: /, "")}`);
  }
  return timing;
}

function checkTimezone(timeZone: string): string {
  try {
    new Intl.DateTimeFormat("en", { timeZone }).format();
    return timeZone;
  } catch {
    throw new Error(`timezone: "${timeZone}" is not an IANA name such as Europe/Paris.`);
  }
}

/** The first tick after `now`, which skips all that were missed. An interval keeps the rhythm of `lastTick`. */
export function nextTick({ cron, timezone, interval_seconds }: Timing, now: Date, lastTick = now): Date | null {
  if (cron) return new Cron(cron, { timezone: timezone ?? "UTC" }).nextRun(now);
  if (!interval_seconds) return null;
  const intervalMs = Math.round(interval_seconds * 1000);
  const passed = Math.max(0, Math.floor((now.getTime() - lastTick.getTime()) / intervalMs));
  return new Date(lastTick.getTime() + (passed + 1) * intervalMs);
}
