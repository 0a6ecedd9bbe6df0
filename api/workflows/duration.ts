import { z } from "zod";
import { DAY_MS, toMilliseconds } from "../../lib/duration.ts";
import { WORKFLOW_LIMITS } from "../../protocol/api/workflows.ts";

const MAX_DURATION_MS = WORKFLOW_LIMITS.durationDays * DAY_MS;

/** The SDK's `Duration`, as milliseconds. */
export const duration = z.preprocess(
  toMilliseconds,
  z
    .number({ error: 'must be a duration such as "90s", "5m" or "1h30m", or a number of milliseconds' })
    .min(0, "must not be negative")
    .max(MAX_DURATION_MS, `must be at most ${WORKFLOW_LIMITS.durationDays} days`),
);

/** Node's timers fire at once when given more than this. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
