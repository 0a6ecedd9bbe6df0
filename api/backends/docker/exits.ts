import { createInterface } from "node:readline";
import type { Logger } from "pino";
import { type Loop, startLoop } from "../../../lib/timing.ts";
import type { Engine } from "./engine.ts";
import type { Install } from "./install.ts";

/** Calls back when a container of the install ends, and after each gap in the watch, in which one may have. */
export function watchExits({ docker, patient }: Engine, install: Install, log: Logger, onExit: () => void): Loop {
  const filters = { ...install.filter, type: ["container" as const], event: ["die" as const] };
  let warned = false;
  return startLoop({
    everyMs: 1000,
    async pass(abortSignal) {
      const events = await patient.getEvents({ filters, abortSignal });
      warned = false;
      onExit();
      for await (const line of createInterface({ input: events })) {
        // The event comes before Docker's list shows the exit. An inspection waits until it does.
        const inspection = docker.getContainer(JSON.parse(line).Actor.ID).inspect();
        // A throw here would leave the stream open with no listener for its errors.
        await inspection.catch(() => {});
        onExit();
      }
    },
    onError(err) {
      if (!warned) log.warn({ err }, "Docker is out of reach");
      warned = true;
    },
  });
}
