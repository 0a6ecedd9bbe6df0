import type { Logger } from "pino";
import type { RunningBobbin, StopMode } from "./launch.ts";

/** npm passes on a Ctrl-C that the terminal has already sent, so a repeat within this time does not force an exit. */
const REPEAT_MS = 1500;

export function onInterrupt(first: () => void, again: () => void): void {
  let firstAt: number | undefined;
  process.on("SIGINT", () => {
    if (firstAt === undefined) {
      firstAt = Date.now();
      first();
    } else if (Date.now() - firstAt > REPEAT_MS) again();
  });
}

/** Runs until SIGINT, which ends everything, or SIGTERM, which hands over. One that comes during `start` waits for it. */
export async function runUntilSignal(log: Logger, start: () => Promise<Pick<RunningBobbin, "stop">>): Promise<never> {
  const signalled = new Promise<StopMode>((resolve) => {
    const leave = (): void => {
      log.warn('Leaving at once. Run "bobbin stop" to end what is left.');
      process.exit(130);
    };
    onInterrupt(() => resolve("end"), leave);
    process.on("SIGTERM", () => resolve("hand-over"));
  }).then((mode) => {
    log.info(mode === "end" ? "Stopping." : "Handing over: sandboxes and their turns go on.");
    return mode;
  });
  const running = await start();
  await running.stop(await signalled);
  process.exit(0);
}
