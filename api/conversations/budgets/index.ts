import { readSettings } from "../../../lib/settings.ts";
import { type Loop, startLoop } from "../../../lib/timing.ts";
import type { Core, Subject } from "../../base/core.ts";
import { pruneSpend } from "./ledger.ts";
import { budgetRoutes } from "./routes.ts";
import { budgetSettings, publishSettings } from "./settings.ts";

const PRUNE_MS = 86_400_000;

/** Caps and spend are rows, which a turn's own transactions check; see enforce.ts. */
export async function createBudgets(core: Pick<Core, "db" | "bus" | "env" | "log">): Promise<Subject> {
  const { db, env, log } = core;
  await publishSettings(db, env);
  const prices = readSettings(budgetSettings, env).BOBBIN_MODEL_PRICES;
  let pruning: Loop | undefined;
  return {
    routes: (router) => budgetRoutes(router, core, prices),
    start(): void {
      pruning = startLoop({
        everyMs: PRUNE_MS,
        pass: () => pruneSpend(db),
        onError: (error) => log.warn({ err: error }, "Old spend could not be deleted"),
      });
    },
    stop: () => pruning?.stop(),
  };
}
