import { type Loop, startLoop, within } from "../../lib/timing.ts";
import { Pass } from "./pass.ts";
import type { Nudge } from "./replay/host.ts";
import { WIND_DOWN_MS } from "./replay/replay.ts";
import type { HostServices } from "./run-host.ts";
import { pollMs, type WorkflowSettings } from "./settings.ts";
import {
  type Claimable,
  claimRuns,
  insertRun,
  msUntilClaimable,
  type NewRun,
  type Run,
  renewLeases,
  resumeWithSettleTime,
} from "./store/runs.ts";
import { announceRuns } from "./store/waits.ts";

/** A row that is due but locked is about to change, so it is not asked for again at once. */
const MIN_WAIT_MS = 5;
const MAX_SETTLE_MS = 600_000;

/** Claims runs up to this replica's limit, and keeps their leases. */
export class Dispatcher {
  readonly #services: HostServices;
  readonly #settings: WorkflowSettings;
  readonly #passes = new Map<Pass, Promise<void>>();
  #claims: Loop | undefined;
  #heartbeats: Loop | undefined;
  /** Places reserved for runs whose claim or insert has not returned yet. */
  #reserved = 0;
  #hasBacklog = false;
  #isStopping = false;

  constructor(services: HostServices, settings: WorkflowSettings) {
    this.#services = services;
    this.#settings = settings;
  }

  start(): void {
    const everyMs = pollMs(this.#settings);
    const onError = (error: unknown): void => this.#services.log.warn({ err: error }, "Workflow runs are held up");
    this.#claims = startLoop({ everyMs, onError, pass: () => this.#claim() });
    this.#heartbeats = startLoop({ everyMs, onError, pass: () => this.#renew() });
  }

  /** Stores a run and, if there is room, starts it in the same round trip. Returns nothing if it is a repeat. */
  async submit(given: NewRun): Promise<Run | undefined> {
    const { db } = this.#services;
    if (this.#room <= 0 || this.#hasBacklog || this.#isStopping) {
      const run = await insertRun(db, given);
      if (run) await announceRuns(db);
      return run;
    }
    const [run] = await this.#fill(1, async () => {
      const inserted = await insertRun(db, given, this.#settings.BOBBIN_WORKFLOW_LEASE_SECONDS);
      return inserted ? [inserted] : [];
    });
    if (!run && this.#hasBacklog) this.#claims?.wake();
    return run;
  }

  /** See `OnLate`. */
  async resumeLate(runId: string, idleMs: number): Promise<void> {
    const { db } = this.#services;
    for (const [{ run }, performed] of [...this.#passes]) if (run.id === runId) await performed;
    await resumeWithSettleTime(db, runId, Math.min(idleMs * 2 + 100, MAX_SETTLE_MS));
    await announceRuns(db);
  }

  /** Call this when there may be runs to claim, or waits that are over. */
  readonly wake = (): void => {
    this.#claims?.wake();
    this.#nudgeAll("look");
  };

  /** Finds out now which runs have been cancelled. */
  readonly checkLeases = (): void => this.#heartbeats?.wake();

  /** Gives steps in progress a moment, then calls `endWorkers` and hands all runs back. */
  async stop(endWorkers: () => Promise<void>): Promise<void> {
    this.#isStopping = true;
    await this.#claims?.stop();
    this.#nudgeAll("yield");
    await within(WIND_DOWN_MS, Promise.all(this.#passes.values()));
    await endWorkers();
    this.#nudgeAll("abort");
    await Promise.all(this.#passes.values());
    await this.#heartbeats?.stop();
  }

  get #room(): number {
    return this.#settings.BOBBIN_WORKFLOW_CONCURRENCY - this.#passes.size - this.#reserved;
  }

  #claimable(): Claimable {
    const exceptIds = [...this.#passes.keys()].map(({ run }) => run.id);
    return { names: [...this.#services.catalog.workflows.keys()], exceptIds };
  }

  async #claim(): Promise<number | undefined> {
    const { db } = this.#services;
    const room = this.#room;
    const leaseSeconds = this.#settings.BOBBIN_WORKFLOW_LEASE_SECONDS;
    const claimed = room > 0 ? await this.#fill(room, () => claimRuns(db, this.#claimable(), room, leaseSeconds)) : [];
    this.#hasBacklog = claimed.length >= room;
    if (this.#hasBacklog) return this.#room > 0 ? 0 : undefined;
    const dueMs = await msUntilClaimable(db, this.#claimable());
    return dueMs === undefined ? undefined : Math.max(dueMs, MIN_WAIT_MS);
  }

  async #fill(places: number, take: () => Promise<Run[]>): Promise<Run[]> {
    this.#reserved += places;
    const runs = await take().finally(() => {
      this.#reserved -= places;
    });
    for (const run of runs) this.#begin(run);
    return runs;
  }

  #begin(run: Run): void {
    const { catalog, log } = this.#services;
    const pass = new Pass(this.#services, run);
    const performed = pass
      .perform(this.#isStopping ? undefined : catalog.workflows.get(run.workflow_name))
      .catch((error) => log.warn({ err: error, run_id: run.id }, "A workflow run is left for its lease to lapse"))
      .then((hasEnded) => {
        this.#passes.delete(pass);
        if (!hasEnded || this.#hasBacklog) this.#claims?.wake();
      });
    this.#passes.set(pass, performed);
  }

  async #renew(): Promise<void> {
    const passes = [...this.#passes.keys()];
    if (passes.length === 0) return;
    const leases = passes.map(({ run }) => run);
    const held = await renewLeases(this.#services.db, leases, this.#settings.BOBBIN_WORKFLOW_LEASE_SECONDS);
    const epochs = new Map(held.map(({ id, epoch }) => [id, epoch]));
    for (const pass of passes) pass.nudge(epochs.get(pass.run.id) === pass.run.epoch ? "look" : "abort");
  }

  #nudgeAll(nudge: Nudge): void {
    for (const pass of this.#passes.keys()) pass.nudge(nudge);
  }
}
