import { backoffMs } from "../../lib/timing.ts";
import type { Workflow } from "./catalog.ts";
import type { Nudge, PassResult, RunningJob } from "./replay/host.ts";
import { type HostServices, RunHost } from "./run-host.ts";
import { loadCheckpoints } from "./store/checkpoints.ts";
import { finishRun, type Run, requeueRun, suspendRun } from "./store/runs.ts";
import { announceRuns, waits, wakeRuns } from "./store/waits.ts";

/** A run's crashes in a row without progress. @limit Workflows */
const MAX_CRASHES = 4;

/** One claim of a run: replays its handler, and stores how that ended. */
export class Pass {
  readonly run: Run;
  readonly #services: HostServices;
  readonly #host: RunHost;
  readonly #aborter = new AbortController();
  #job: RunningJob | undefined;
  #isYielding = false;

  constructor(services: HostServices, run: Run) {
    this.run = run;
    this.#services = services;
    this.#host = new RunHost(services, run, this.#aborter.signal);
  }

  /** Returns true if the run has ended. */
  async perform(workflow: Workflow | undefined): Promise<boolean> {
    const { db } = this.#services;
    const { id, epoch, thread_key, input, crashes, linger_ms } = this.run;
    // Read the checkpoints after the claim has committed, when the lease's earlier holder can no longer add one.
    const checkpoints = epoch === 1 ? [] : await this.#host.patiently(() => loadCheckpoints(db, id));
    if (workflow && !this.#isYielding) {
      const job = { runId: id, threadKey: thread_key, input, checkpoints, settleMs: linger_ms };
      this.#job = workflow.run(job, this.#host, crashes > 0);
    }
    const outcome: PassResult = (await this.#job?.ended) ?? { status: "yielded" };
    this.#job = undefined;
    try {
      return await this.#host.patiently(() => this.#store(outcome));
    } finally {
      this.#aborter.abort();
    }
  }

  nudge(nudge: Nudge): void {
    if (nudge === "look" && !this.#host.hasWaited) return;
    if (nudge !== "look") this.#isYielding = true;
    this.#job?.nudge(nudge);
    if (nudge === "abort") this.#aborter.abort();
  }

  async #store(outcome: PassResult): Promise<boolean> {
    const { db, log } = this.#services;
    const { run } = this;
    const crashes = this.#host.hasProgressed ? 0 : run.crashes;
    if (outcome.status === "completed") return this.#finish({ output: outcome.output });
    if (outcome.status === "failed") return this.#finish({ error: outcome.error });
    if (outcome.status === "suspended") {
      await suspendRun(db, run, outcome.waits);
      await wakeRuns(db, waits.ofRun(run.id));
    } else if (outcome.status === "yielded" || this.#isYielding) {
      await requeueRun(db, run, crashes, 0);
      await announceRuns(db);
    } else if (outcome.isAlone && crashes + 1 >= MAX_CRASHES) {
      return this.#finish({ error: `It crashed ${crashes + 1} times without finishing a step. ${outcome.error}` });
    } else {
      log.warn({ workflow: run.workflow_name, run_id: run.id }, `A workflow run was cut off. ${outcome.error}`);
      await requeueRun(db, run, crashes + 1, backoffMs(crashes, 100, 30_000));
    }
    return false;
  }

  async #finish(end: Parameters<typeof finishRun>[2]): Promise<boolean> {
    const { db, log, turns } = this.#services;
    const { id, workflow_name } = this.run;
    const finished = await finishRun(db, this.run, end);
    if (!finished) return false;
    if (end.error !== undefined)
      log.warn({ workflow: workflow_name, run_id: id }, `A workflow run failed: ${end.error}`);
    if (finished.has_turns) turns.tidySoon();
    await wakeRuns(db, waits.forRun(id));
    return true;
  }
}
