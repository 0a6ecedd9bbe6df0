import { readSettings } from "../../lib/settings.ts";
import { startLoop } from "../../lib/timing.ts";
import type { Core, Subject } from "../base/core.ts";
import { TURN_ENDED_TOPIC } from "../base/topics.ts";
import type { Conversations } from "../conversations/conversations.ts";
import type { Egress } from "../egress/index.ts";
import type { Vault } from "../secrets/index.ts";
import { Catalog } from "./catalog.ts";
import { Dispatcher } from "./dispatcher.ts";
import { catalogRoutes } from "./routes/catalog.ts";
import { hookRoute } from "./routes/hooks.ts";
import { runRoutes } from "./routes/runs.ts";
import { startRoute } from "./routes/start.ts";
import { Scheduler } from "./schedules/scheduler.ts";
import { pollMs, workflowSettings } from "./settings.ts";
import { CheckpointWriter } from "./store/checkpoints.ts";
import { prune } from "./store/runs.ts";
import { waits, wakeRuns } from "./store/waits.ts";
import type { ToolCaller } from "./tool-caller.ts";
import { RUN_CANCELLED_TOPIC, RUNS_TOPIC, SCHEDULES_TOPIC } from "./topics.ts";
import { Turns } from "./turns.ts";
import { WorkerPool } from "./worker/pool.ts";

const PRUNE_MS = 3_600_000;

export async function createWorkflows(
  core: Core,
  {
    vault,
    egress,
    conversations,
    tools,
  }: { vault: Vault; egress: Egress; tools: ToolCaller; conversations: Conversations },
): Promise<Subject> {
  const { db, bus, log } = core;
  const settings = readSettings(workflowSettings, core.env);
  const pool: WorkerPool = new WorkerPool(core, settings, (runId, idleMs) => dispatcher.resumeLate(runId, idleMs));
  const catalog = new Catalog(core, pool, () => {
    dispatcher.wake();
    scheduler.wake();
  });
  const turns = new Turns(core, conversations);
  const dispatcher = new Dispatcher({ db, log, catalog, turns, tools, writer: new CheckpointWriter(db) }, settings);
  const scheduler = new Scheduler(core, catalog);
  const undo: (() => unknown)[] = [];

  function start(): void {
    const everyMs = pollMs(settings);
    const days = settings.BOBBIN_WORKFLOW_RETENTION_DAYS;
    const onError = (error: unknown): void => log.warn({ err: error }, "The upkeep of workflow runs is held up");
    const loop = (everyMs: number, pass: () => Promise<unknown>): (() => void) => {
      const { wake, stop } = startLoop({ everyMs, pass, onError });
      undo.push(stop);
      return wake;
    };
    const checkAllWaits = loop(everyMs, () => wakeRuns(db, waits.all).then(() => {}));
    const checkTurnWaits = loop(PRUNE_MS, () => wakeRuns(db, waits.forTurns).then(() => {}));
    if (days > 0) loop(PRUNE_MS, async () => ((await prune(db, days)) ? 0 : undefined));

    const listen = (topic: string, ...listeners: (() => void)[]): void => {
      undo.push(...listeners.map((listener) => bus.on(topic, null, listener)));
    };
    listen(RUNS_TOPIC, dispatcher.wake);
    listen(RUN_CANCELLED_TOPIC, dispatcher.checkLeases, checkAllWaits, turns.tidySoon);
    listen(TURN_ENDED_TOPIC, checkTurnWaits, turns.tidySoon);
    listen(SCHEDULES_TOPIC, scheduler.wake);

    catalog.start();
    dispatcher.start();
    scheduler.start();
    turns.startTidying(everyMs);
  }

  return {
    routes(router) {
      startRoute(router, core, { catalog, dispatcher, egress });
      hookRoute(router, core, { catalog, dispatcher, vault });
      runRoutes(router, core);
      catalogRoutes(router, core, catalog, scheduler);
    },
    start,
    async stop() {
      await scheduler.stop();
      await dispatcher.stop(() => pool.stop());
      await Promise.all([catalog.stop(), turns.stop(), ...undo.map((step) => step())]);
    },
  };
}
