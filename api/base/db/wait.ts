import { Wakeup } from "../../../lib/timing.ts";
import type { Bus } from "./bus.ts";

const SLOW_POLL_MS = 5000;

export interface WaitOptions {
  topic: string;
  key: string | null;
  timeoutMs: number;
  signal?: AbortSignal;
  /** For what becomes true by the clock alone: how long until then, if ever. */
  dueInMs?(): Promise<number | null>;
}

/** Calls `look` until it finds something, again on each signal of the topic. Gives undefined on a time-out. */
export async function waitFor<Found>(
  bus: Bus,
  { topic, key, timeoutMs, signal, dueInMs }: WaitOptions,
  look: () => Promise<Found | undefined>,
): Promise<Found | undefined> {
  const wakeup = new Wakeup();
  const stopListening = bus.on(topic, key, wakeup.wake);
  const end = performance.now() + timeoutMs;
  try {
    while (!signal?.aborted) {
      const found = await look();
      const leftMs = end - performance.now();
      if (found !== undefined || leftMs <= 0) return found;
      const pollMs = dueInMs ? Math.max((await dueInMs()) ?? leftMs, 20) : SLOW_POLL_MS;
      await wakeup.wait(Math.min(leftMs, pollMs), signal);
    }
    return undefined;
  } finally {
    stopListening();
  }
}
