// `Date.now()` runs on while a machine sleeps, and on some systems so does `performance.now()`. A timer that has not
// fired for a long time shows a sleep on all of them.

const TICK_MS = 1000;
/** A longer gap between two ticks is a sleep, or a clock that was set forward. */
const SLEEP_MS = 60_000;
const REMEMBERED = 100;

const sleeps: { wokeAt: number; ms: number }[] = [];
let lastTick: number | undefined;

function tick(): void {
  const now = Date.now();
  if (lastTick === undefined) setInterval(tick, TICK_MS).unref();
  else if (now - lastTick > SLEEP_MS) sleeps.push({ wokeAt: now, ms: now - lastTick });
  lastTick = now;
  if (sleeps.length > REMEMBERED) sleeps.shift();
}

/** How long this process has slept after a `Date.now()` time. Sleeps are noticed from the first call on. */
export function sleptSince(time: number): number {
  tick();
  return sleeps.reduce((sum, { wokeAt, ms }) => sum + (wokeAt - ms >= time ? ms : 0), 0);
}

/** Like `Date.now()`, it can be given to `sleptSince`. */
export function noteTime(): number {
  tick();
  return lastTick ?? 0;
}
