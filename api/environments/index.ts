import { type Loop, startLoop } from "../../lib/timing.ts";
import type { Core, Subject } from "../base/core.ts";
import { SUPERVISOR_TOPIC, TURN_ENDED_TOPIC, WARM_CLAIMED_TOPIC } from "../base/topics.ts";
import { CONFIG_TOPIC } from "../secrets/index.ts";
import { retryFailedBuilds } from "./changes.ts";
import { environmentRoutes } from "./routes.ts";
import type { Snapshots } from "./snapshots.ts";

const TICK_MS = 15_000;
/** Signals come with every spawn and turn. Those within this time share one pass, after the thread has had its start. */
const GATHER_MS = 500;

export function createEnvironments(core: Pick<Core, "db" | "bus" | "log">, snapshots: Snapshots): Subject {
  const { db, bus, log } = core;
  let loop: Loop | undefined;
  let isGathering = false;
  let haveSecretsChanged = false;
  const wakeSoon = (): void => {
    if (isGathering) return;
    isGathering = true;
    setTimeout(() => {
      isGathering = false;
      loop?.wake();
    }, GATHER_MS).unref();
  };
  return {
    routes: (router) => environmentRoutes(router, db, snapshots),
    start(): void {
      loop = startLoop({
        everyMs: TICK_MS,
        onError: (error) => log.warn({ err: error }, "Looking after snapshots failed, and will be tried again"),
        async pass(): Promise<void> {
          // A build often fails for want of a token, and should not then wait an hour.
          const retries = haveSecretsChanged;
          haveSecretsChanged = false;
          if (retries) await retryFailedBuilds(db, snapshots.host);
          await snapshots.tend();
        },
      });
      for (const topic of [SUPERVISOR_TOPIC, TURN_ENDED_TOPIC, WARM_CLAIMED_TOPIC]) bus.on(topic, null, wakeSoon);
      bus.on(CONFIG_TOPIC, null, () => {
        haveSecretsChanged = true;
        wakeSoon();
      });
    },
    async stop(): Promise<void> {
      await loop?.stop();
    },
  };
}
