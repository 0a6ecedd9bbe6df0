import type { Logger } from "pino";
import { ApiError } from "../../lib/errors.ts";
import { truncateBytes } from "../../lib/text.ts";
import { backoffMs, pause } from "../../lib/timing.ts";
import type { PostMentions } from "../../protocol/api/deliveries.ts";
import { LIMITS } from "../../protocol/api/limits.ts";
import { NonRetryableError } from "../../sdk/workflow.ts";
import type { AgentTurnOptions } from "../../sdk/workflow-context.ts";
import type { Database } from "../base/db/database.ts";
import { DatabaseOutage } from "../base/db/outage.ts";
import { placeInTrace, traceparentUnder } from "../base/trace-context.ts";
import { enqueuePost } from "../queues/deliveries/enqueue.ts";
import type { Catalog } from "./catalog.ts";
import { lineageUnder, prepareRun } from "./new-run.ts";
import type { Checkpoint, Host, Settled, ToolRequest } from "./replay/host.ts";
import type { CheckpointWriter } from "./store/checkpoints.ts";
import { requireLease } from "./store/leases.ts";
import { insertRun, type Run } from "./store/runs.ts";
import { settleWaits } from "./store/waits.ts";
import type { ToolCaller } from "./tool-caller.ts";
import { RUNS_TOPIC } from "./topics.ts";
import type { StartedTurn, Turns } from "./turns.ts";

export interface HostServices {
  db: Database;
  log: Logger;
  catalog: Catalog;
  writer: CheckpointWriter;
  turns: Turns;
  tools: ToolCaller;
}

/** The API's side of one pass of one run. Whatever it writes is fenced by the run's epoch. */
export class RunHost implements Host {
  /** Whether a step finished in this pass. */
  hasProgressed = false;
  hasWaited = false;
  readonly #services: HostServices;
  readonly #run: Run;
  readonly #signal: AbortSignal;
  readonly #calls = new Map<number, { run(): Promise<unknown>; stopper: AbortController }>();
  #lastCallId = 0;

  constructor(services: HostServices, run: Run, signal: AbortSignal) {
    this.#services = services;
    this.#run = run;
    this.#signal = signal;
  }

  async record(checkpoint: Checkpoint): Promise<void> {
    await this.patiently(() => this.#services.writer.write(this.#run, checkpoint));
    this.hasProgressed ||= checkpoint.status !== "started";
  }

  settled(names: string[]): Promise<Settled> {
    this.hasWaited = true;
    return this.patiently(() => settleWaits(this.#services.db, this.#run.id, names));
  }

  async startWorkflow(key: string, name: string, input: string): Promise<string> {
    const { db, catalog } = this.#services;
    const lineage = lineageUnder(this.#run, name);
    const prepared = await prepareRun(await catalog.require(name), input);
    const child = {
      ...prepared,
      ...lineage,
      id: `wfr-${key.slice(0, 20)}`,
      parent_run_id: this.#run.id,
      traceparent: traceparentUnder(this.#run),
    };
    await this.patiently(() =>
      db.transaction(async (tx) => {
        await requireLease(tx, this.#run);
        await insertRun(tx, child);
        tx.notify(RUNS_TOPIC);
      }),
    );
    return child.id;
  }

  startTurn(key: string, prompt: string, options: AgentTurnOptions): Promise<StartedTurn> {
    return this.patiently(() => this.#services.turns.start(this.#run, key, prompt, options));
  }

  async admitCall(request: ToolRequest): Promise<{ callId: number; isReadOnly: boolean }> {
    const { db, tools } = this.#services;
    const stopper = new AbortController();
    const signal = AbortSignal.any([this.#signal, stopper.signal]);
    const call = { ...this.#run.origin, ...request, threadKey: this.#run.thread_key, signal };
    await this.patiently(() => requireLease(db, this.#run));
    const { isReadOnly, run } = await this.patiently(() => tools.admit(call)).catch(finalIfRefused);
    const callId = ++this.#lastCallId;
    this.#calls.set(callId, { run, stopper });
    return { callId, isReadOnly };
  }

  async runCall(callId: number): Promise<unknown> {
    const call = this.#calls.get(callId);
    if (!call) throw new Error(`The tool call ${callId} was not admitted.`);
    return call
      .run()
      .catch(finalIfRefused)
      .finally(() => this.#calls.delete(callId));
  }

  async stopCall(callId: number): Promise<void> {
    this.#calls.get(callId)?.stopper.abort();
  }

  postToSlack(
    key: string,
    channel: string,
    text: string,
    threadTs: string | null,
    mentions: PostMentions,
  ): Promise<void> {
    const target = { platform: "slack", channel, thread_ts: threadTs };
    return this.patiently(() =>
      this.#services.db.transaction(async (tx) => {
        await requireLease(tx, this.#run);
        await enqueuePost(tx, { id: `post-${key}`, target, text: truncateBytes(text, LIMITS.resultBytes), mentions });
      }),
    );
  }

  async log(message: string, fields: Record<string, unknown>): Promise<void> {
    const { id, workflow_name } = this.#run;
    this.#services.log.info(
      { workflow: workflow_name, run_id: id, trace_id: placeInTrace(this.#run).traceId, fields },
      message,
    );
  }

  /** Repeats `work` while Postgres is away: an outage is no fault of the step, and its result must not be lost. */
  async patiently<Result>(work: () => Promise<Result>): Promise<Result> {
    for (let failures = 0; ; failures++) {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof DatabaseOutage) || this.#signal.aborted) throw error;
        await pause(backoffMs(failures, 100, 2000), this.#signal);
      }
    }
  }
}

function finalIfRefused(error: unknown): never {
  if (!(error instanceof ApiError) || error.status >= 500) throw error;
  throw Object.assign(new NonRetryableError(error.message), { code: error.code });
}
