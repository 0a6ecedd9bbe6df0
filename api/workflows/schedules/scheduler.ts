import { type Loop, startLoop } from "../../../lib/timing.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import type { Core } from "../../base/core.ts";
import type { Transaction } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import type { Catalog, Workflow } from "../catalog.ts";
import { newRun } from "../new-run.ts";
import { insertRun } from "../store/runs.ts";
import { RUNS_TOPIC } from "../topics.ts";
import { OwnerChecks, type Tick } from "./owner-checks.ts";
import { advanceSchedule, deleteFileSchedules, upsertFileSchedule } from "./store.ts";
import { nextTick, type Timing } from "./timing.ts";

interface DueSchedule extends Timing {
  id: string;
  workflow_name: string;
  owner: string | null;
  input: object;
  origin: Origin | null;
  barred: string | null;
  next_run_at: string;
  now: string;
}

const POLL_MS = 60_000;
/** For a tick that another replica is firing right now. */
const LOCKED_WAIT_MS = 50;

/** A tick's run and the move to the next tick commit together, so each tick fires once on any number of replicas. */
export class Scheduler {
  readonly #core: Pick<Core, "db" | "bus" | "env" | "log">;
  readonly #catalog: Catalog;
  readonly #owners: OwnerChecks;
  #synced: Map<string, Workflow> | undefined;
  #loop: Loop | undefined;

  constructor(core: Pick<Core, "db" | "bus" | "env" | "log">, catalog: Catalog) {
    this.#core = core;
    this.#catalog = catalog;
    this.#owners = new OwnerChecks(core, this.wake);
  }

  start(): void {
    this.#loop = startLoop({
      everyMs: POLL_MS,
      pass: () => this.#pass(),
      onError: (error) => this.#core.log.warn({ err: error }, "Workflow schedules are held up"),
    });
  }

  readonly wake = (): void => this.#loop?.wake();

  async stop(): Promise<void> {
    await this.#loop?.stop();
    await this.#owners.stop();
  }

  /** Makes the rows match the workflows' files. An unchanged schedule keeps its next tick, even one in the past. */
  async sync(): Promise<void> {
    const { db } = this.#core;
    const { workflows, errors, isLoaded } = this.#catalog;
    // Only a replica that has just read its files overwrites, so two that disagree during a rollout do not take turns.
    const isFresh = isLoaded && workflows !== this.#synced;
    const unscheduled: string[] = [];
    for (const { name, timing } of workflows.values()) {
      const first = timing && nextTick(timing, new Date());
      if (!first) unscheduled.push(name);
      else await upsertFileSchedule(db, name, timing, first, isFresh);
    }
    if (!isFresh) return;
    // A missing workflow may be in a file that is broken for now, and must then keep its catch-up.
    await deleteFileSchedules(db, unscheduled, errors.length === 0 ? [...workflows.keys()] : undefined);
    this.#synced = workflows;
  }

  async #pass(): Promise<number | undefined> {
    const { db } = this.#core;
    await this.sync();
    const { workflows } = this.#catalog;
    for (;;) {
      const next = await db.first<Tick & { ms: number }>(sql`
        select id, owner, coalesce(origin ->> 'channel', input ->> 'slack_channel') as channel, next_run_at,
          extract(epoch from next_run_at - now()) * 1000 as ms
        from workflow_schedules where workflow_name = any(${[...workflows.keys()]}) and id <> all(${this.#owners.waiting}::text[])
        order by next_run_at limit 1`);
      if (!next || next.ms > 0) return next && next.ms + 1;
      if (!this.#owners.isReady(next)) continue;
      const hasFired = await db.transaction(async (tx) => {
        const due = await tx.first<DueSchedule>(sql`
          select id, workflow_name, cron, timezone, interval_seconds, owner, input, origin, barred, next_run_at, now()
          from workflow_schedules where id = ${next.id} and next_run_at <= now() for update skip locked`);
        const workflow = due && workflows.get(due.workflow_name);
        if (workflow) await fire(tx, due, workflow);
        return workflow !== undefined;
      });
      if (!hasFired) return LOCKED_WAIT_MS;
    }
  }
}

async function fire(tx: Transaction, due: DueSchedule, workflow: Workflow): Promise<void> {
  // During a rollout, a replica with the old file puts back the row of a schedule that the new file has dropped.
  if (due.owner === null && !workflow.timing) return advanceSchedule(tx, due.id, null, null);
  const next = nextTick(due, new Date(due.now), new Date(due.next_run_at));
  if (due.barred !== null) return advanceSchedule(tx, due.id, next, null);
  const run = {
    ...newRun(workflow, JSON.stringify(due.input)),
    schedule_id: due.id,
    owner: due.owner,
    origin: due.origin ?? undefined,
  };
  await insertRun(tx, run);
  await advanceSchedule(tx, due.id, next, run.id);
  tx.notify(RUNS_TOPIC);
}
