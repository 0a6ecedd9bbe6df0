import type { CheckpointKind } from "../../../protocol/api/workflows.ts";
import { sha256 } from "../../base/db/ids.ts";
import type { Checkpoint, Host, Job, Nudge, OnLate, PassResult, Result, RunningJob, Wait } from "./host.ts";
import { Journal } from "./journal.ts";
import { ParkedWaits } from "./parked-waits.ts";
import { decodeError, decodeValue, describeError } from "./values.ts";

/** One checkpoint that has no result yet, as the code that works on it sees it. */
export interface Entry {
  readonly name: string;
  /** Names this checkpoint of this run, for idempotency. */
  readonly key: string;
  /** What an earlier pass left. */
  readonly stored: Checkpoint | undefined;
  attempts: number;
  record(status: "started" | "waiting", value?: string | null, wait?: Wait): Promise<unknown>;
  /** Resolves when the recorded wait is over. If nothing else is going on, the run is suspended and it never does. */
  park(): Promise<Result>;
}

/** How long steps in progress may still take once the handler has returned or been asked to yield. */
export const WIND_DOWN_MS = 5000;

/**
 * One pass of a handler. Results reach it one at a time in recorded order, so races and repeated names in parallel
 * branches come out the same each time. Suspending is just never settling its promises, which no `catch` can see.
 */
export class Replay implements RunningJob {
  readonly ended: Promise<PassResult>;
  readonly #resolve: (outcome: PassResult) => void;
  readonly #job: Job;
  readonly #host: Host;
  readonly #journal: Journal;
  readonly #deliveries: { position: number; deliver(): void }[] = [];
  readonly #waits: ParkedWaits;
  readonly #aborts = new Set<AbortController>();
  /** Work in progress, which keeps the pass from suspending. A parked wait does not count. */
  #busy = 0;
  #isReplaying: boolean;
  #isTickDue = false;
  #isOver = false;
  #ending: PassResult | undefined;
  readonly #onLate: OnLate | undefined;
  #idleSince: number | undefined;
  #isSuspended = false;
  #settleTimer: NodeJS.Timeout | undefined;
  #endTimer: NodeJS.Timeout | undefined;

  constructor(job: Job, host: Host, onLate?: OnLate) {
    let resolve = (_outcome: PassResult): void => {};
    this.ended = new Promise((settle) => {
      resolve = settle;
    });
    this.#resolve = resolve;
    this.#job = job;
    this.#host = host;
    this.#onLate = onLate;
    this.#journal = new Journal(job.checkpoints);
    this.#waits = new ParkedWaits(host, () => this.#tickSoon());
    this.#isReplaying = job.checkpoints.length > 0;
  }

  /** True while the handler replays recorded steps, and after this pass has ended. */
  get isSilent(): boolean {
    return this.#isReplaying || this.#isOver;
  }

  /** Says that the handler has got further than before. */
  goLive(): void {
    this.#isReplaying = false;
  }

  /** Aborts `controller` if this pass ends first. Returns the function that undoes that. */
  abortAtEnd(controller: AbortController): () => void {
    this.#aborts.add(controller);
    return () => this.#aborts.delete(controller);
  }

  /** Returns the checkpoint's recorded result, after running `work` for it if there is none. */
  checkpoint<Value>(given: string, kind: CheckpointKind, work: (entry: Entry) => Promise<Result>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#stir();
      if (this.#isOver || this.#ending) return;
      const deliver = ({ position, status, value }: Checkpoint): void =>
        this.#enqueue(position, () =>
          status === "completed" ? resolve(decodeValue(value) as Value) : reject(decodeError(value)),
        );
      try {
        const { name, stored } = this.#journal.take(given, kind);
        if (stored?.status === "completed" || stored?.status === "failed") deliver(stored);
        else this.#whileBusy(this.#perform(name, kind, stored, work).then(deliver));
      } catch (error) {
        this.finish({ status: "failed", error: describeError(error) });
      }
    });
  }

  /** Starts no more steps, and ends once those in progress have. */
  finish(outcome: PassResult): void {
    if (outcome.status !== "yielded") this.#stir();
    if (this.#isOver || (this.#ending && this.#ending.status !== "yielded")) return;
    this.#ending = outcome;
    this.#waits.close();
    if (this.#busy > 0) this.#endTimer ??= setTimeout(() => this.#end(this.#ending ?? outcome), WIND_DOWN_MS);
    this.#tickSoon();
  }

  nudge(nudge: Nudge): void {
    if (nudge === "look") this.#waits.wantLook();
    else if (nudge === "yield") this.finish({ status: "yielded" });
    else this.#end({ status: "yielded" });
  }

  async #perform(
    name: string,
    kind: CheckpointKind,
    stored: Checkpoint | undefined,
    work: (entry: Entry) => Promise<Result>,
  ): Promise<Checkpoint> {
    const { runId } = this.#job;
    const record = async (
      status: Checkpoint["status"],
      value: string | null = null,
      wait?: Wait,
    ): Promise<Checkpoint> => {
      const checkpoint = this.#journal.append({ name, kind, status, value, attempts: entry.attempts, wait });
      if (!this.#isOver) await this.#host.record(checkpoint);
      if (this.#isOver) throw new Error("This pass has ended.");
      return checkpoint;
    };
    const entry: Entry = {
      name,
      get key(): string {
        return sha256(`${runId} ${name}`).slice(0, 32);
      },
      stored,
      attempts: stored?.attempts ?? 0,
      record,
      park: () => this.#park(name),
    };
    // New work comes after all that is recorded.
    if (this.#isReplaying) await new Promise<void>((resolve) => this.#enqueue(Infinity, resolve));
    const { status, value } = await work(entry);
    return record(status, value);
  }

  #whileBusy(task: Promise<void>): void {
    this.#busy++;
    task
      .catch((error) => this.#end({ status: "crashed", error: describeError(error), isAlone: true }))
      .finally(() => {
        this.#busy--;
        this.#tickSoon();
      });
  }

  #park(name: string): Promise<Result> {
    this.#busy--;
    return this.#waits.park(name);
  }

  #unpark(): void {
    this.#busy++;
    this.goLive();
  }

  #enqueue(position: number, deliver: () => void): void {
    const before = this.#deliveries.findLastIndex((other) => other.position <= position);
    this.#deliveries.splice(before + 1, 0, { position, deliver });
    this.#tickSoon();
  }

  /** An immediate runs after all microtasks, so the handler has done what it can with the last result. */
  #tickSoon(): void {
    if (this.#isTickDue || this.#isOver) return;
    this.#isTickDue = true;
    setImmediate(() => {
      this.#isTickDue = false;
      if (!this.#isOver) this.#tick();
    });
  }

  #tick(): void {
    const next = this.#deliveries.shift();
    if (next) {
      next.deliver();
      this.#tickSoon();
    } else if (this.#ending) {
      if (this.#busy === 0) this.#end(this.#ending);
    } else if (!this.#waits.isEmpty) {
      if (this.#waits.isLookDue) this.#whileBusy(this.#waits.look(() => this.#unpark()));
      else if (this.#busy === 0) this.#suspend();
    }
  }

  #suspend(): void {
    this.#idleSince ??= performance.now();
    const leftMs = this.#idleSince + this.#job.settleMs - performance.now();
    clearTimeout(this.#settleTimer);
    if (leftMs > 0) this.#settleTimer = setTimeout(() => this.#tickSoon(), leftMs);
    else {
      this.#isSuspended = true;
      this.#end({ status: "suspended", waits: this.#waits.names });
    }
  }

  #stir(): void {
    if (this.#isSuspended && this.#idleSince) this.#onLate?.(Math.ceil(performance.now() - this.#idleSince));
    this.#idleSince = undefined;
  }

  #end(outcome: PassResult): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#waits.close();
    clearTimeout(this.#endTimer);
    clearTimeout(this.#settleTimer);
    this.#resolve(outcome);
    for (const controller of this.#aborts) controller.abort();
  }
}
