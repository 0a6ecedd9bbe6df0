import { z } from "zod";
import { WORKFLOW_LIMITS } from "../../../protocol/api/workflows.ts";
import { isNonRetryable } from "../../../sdk/workflow.ts";
import type { StepInfo } from "../../../sdk/workflow-context.ts";
import { duration, MAX_TIMER_MS } from "../duration.ts";
import type { Result } from "./host.ts";
import type { Entry, Replay } from "./replay.ts";
import { encodeError, encodeValue, failure, namedError } from "./values.ts";

const retryPolicy = z.strictObject({
  attempts: z.int().min(1).max(WORKFLOW_LIMITS.stepAttempts),
  backoff: z.enum(["fixed", "exponential"]).default("exponential"),
  delay: duration.default(1000),
  maxDelay: duration.optional(),
});

export const stepOptions = z.strictObject({
  retry: z.preprocess((retry) => (typeof retry === "number" ? { attempts: retry } : retry), retryPolicy).optional(),
  timeout: duration.optional(),
  effects: z.enum(["read", "write"]).optional(),
});
type CheckedStepOptions = z.output<typeof stepOptions>;
export type Effects = CheckedStepOptions["effects"];

export interface Attempt {
  effects: Effects;
  work(step: StepInfo): unknown;
}

const DEFAULT_MAX_DELAY_MS = 300_000;

/** The pause after attempt number `attempt`, from 1. */
export function retryDelayMs({ backoff, delay, maxDelay }: z.output<typeof retryPolicy>, attempt: number): number {
  const uncapped = backoff === "fixed" ? delay : delay * 2 ** (attempt - 1);
  return Math.min(uncapped, maxDelay ?? Math.max(delay, DEFAULT_MAX_DELAY_MS));
}

/** Makes attempts until one returns or no more are allowed. The pause between them is a stored wait. */
export async function runStep(
  replay: Replay,
  entry: Entry,
  nextAttempt: () => Attempt | Promise<Attempt>,
  { retry, timeout }: CheckedStepOptions,
): Promise<Result> {
  if (entry.stored?.status === "waiting") await entry.park();
  replay.goLive();
  if (entry.stored?.status === "started") {
    const message = `The step "${entry.name}" was cut off and may have taken effect, so it was not run again.`;
    return failure(namedError("InterruptedError", message));
  }
  for (;;) {
    entry.attempts++;
    let mayStillLand = false;
    try {
      const { effects, work } = await nextAttempt();
      if (effects === "write") await entry.record("started");
      const value = await perform(replay, entry, work, timeout, () => {
        mayStillLand = effects === "write";
      });
      return { status: "completed", value: encodeValue(value, `The result of "${entry.name}"`) };
    } catch (error) {
      if (!retry || entry.attempts >= retry.attempts || isNonRetryable(error) || mayStillLand) return failure(error);
      await entry.record("waiting", encodeError(error), { forMs: retryDelayMs(retry, entry.attempts) });
      await entry.park();
    }
  }
}

async function perform(
  replay: Replay,
  entry: Entry,
  work: Attempt["work"],
  timeoutMs: number | undefined,
  onTimeout: () => void,
): Promise<unknown> {
  const controller = new AbortController();
  const forget = replay.abortAtEnd(controller);
  // Getters, because most steps use neither, and both cost more than an empty step does.
  const step: StepInfo = {
    attempt: entry.attempts,
    get idempotencyKey(): string {
      return entry.key;
    },
    get signal(): AbortSignal {
      return controller.signal;
    },
  };
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve, reject) => {
      const expire = (): void => {
        onTimeout();
        const error = namedError("TimeoutError", `The step "${entry.name}" timed out after ${timeoutMs} ms.`);
        reject(error);
        controller.abort(error);
      };
      if (timeoutMs !== undefined) timer = setTimeout(expire, Math.min(timeoutMs, MAX_TIMER_MS));
      Promise.resolve(work(step)).then(resolve, reject);
    });
  } finally {
    clearTimeout(timer);
    forget();
  }
}
