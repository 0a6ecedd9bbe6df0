import { type Loop, startLoop } from "../../lib/timing.ts";
import type { Core, Subject } from "../base/core.ts";
import { TURN_ENDED_TOPIC } from "../base/topics.ts";
import { CONFIG_TOPIC, type Vault } from "../secrets/index.ts";
import { FLOW_TOPIC } from "../secrets/personal/flow-rows.ts";
import { createAsking } from "./ask.ts";
import { REQUEST_TOPIC } from "./changes.ts";
import { connectionRoutes } from "./routes.ts";
import { type ServerAccounts, serverAccounts } from "./servers.ts";
import { settleRequests } from "./settle.ts";

const SLOW_POLL_MS = 120_000;

/** Lets people connect their own accounts, and wakes the threads that waited. `confirm` tells running proxies. */
export function createConnections(core: Core, vault: Vault, confirm: () => Promise<void>): Subject & ServerAccounts {
  const { db, bus, env, log } = core;
  const { accounts, sharedValue } = vault;
  const parts = { db, env, accounts, sharedValue };
  const asking = createAsking(db);
  vault.lacks.asking = asking;
  const onError = (err: unknown): void => log.warn({ err }, "Upkeep of people's connections failed");

  async function pollProviders(): Promise<number | undefined> {
    const dueMs = await accounts.flows.tidy();
    if (dueMs === undefined || dueMs > 0) return dueMs;
    await (await import("./oauth/finish.ts")).pollDevices(parts);
    return 0;
  }

  const loops: Loop[] = [];
  return {
    ...serverAccounts(vault, asking),
    routes: (router) => connectionRoutes(router, core, { vault, parts, settled: () => confirm().catch(onError) }),
    start(): void {
      const settling = startLoop({ everyMs: SLOW_POLL_MS, pass: () => settleRequests(db), onError });
      for (const topic of [REQUEST_TOPIC, CONFIG_TOPIC, TURN_ENDED_TOPIC]) bus.on(topic, null, settling.wake);
      const polling = startLoop({ everyMs: SLOW_POLL_MS, pass: pollProviders, onError });
      bus.on(FLOW_TOPIC, null, polling.wake);
      loops.push(settling, polling);
    },
    stop: async () => void (await Promise.all(loops.map((loop) => loop.stop()))),
  };
}
