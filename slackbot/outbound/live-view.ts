import { DAY_MS } from "../../lib/duration.ts";
import { errorMessage } from "../../lib/text.ts";
import { pause, Wakeup } from "../../lib/timing.ts";
import type { Delivery } from "../../protocol/api/deliveries.ts";
import type { ThreadEvent } from "../../protocol/api/events.ts";
import { renderApproval } from "../render/approval.ts";
import type { Rendered } from "../render/blocks.ts";
import { renderNotice } from "../render/notice.ts";
import { needsPerson, renderProgress } from "../render/progress.ts";
import { advance, EMPTY_VIEW, type View } from "../render/view.ts";
import { ignoreRefusal, isPermanent, ThreadGoneError } from "../slack/errors.ts";
import type { Job } from "../work/job.ts";
import { type AgentStatus, setAgentStatus } from "../work/status.ts";
import { unfinishedTurns } from "../work/threads.ts";

export type WorkDelivery = Extract<Delivery, { kind: "turn" | "goal" }>;

/** With nothing new to show, the clock is updated once in this many intervals. */
const QUIET_INTERVALS = 5;

/** Keeps the thread in step with a running turn or goal. Reading events never waits for Slack. */
export class LiveView {
  view: View = EMPTY_VIEW;
  /** Wait for this before clearing the status, or a slow call could set it again. The answer need not wait. */
  statusShown = Promise.resolve();
  readonly #job: Job;
  readonly #work: WorkDelivery;
  readonly #intervalMs: number;
  readonly #ended = new AbortController();
  readonly #progressDue = new Wakeup();
  readonly #asidesDue = new Wakeup();
  #status: AgentStatus | undefined;
  #gone: ThreadGoneError | undefined;

  constructor(job: Job, work: WorkDelivery) {
    this.#job = job;
    this.#work = work;
    this.#intervalMs = job.settings.BOBBIN_SLACK_PROGRESS_SECONDS * 1000;
  }

  /** Resolves when the events have ended and no message is being written. */
  async follow(events: (signal: AbortSignal) => AsyncIterable<ThreadEvent>): Promise<void> {
    const { signal } = this.#job.lease;
    signal.throwIfAborted();
    signal.addEventListener("abort", () => this.#ended.abort());
    const showing = this.#work.final_payload ? [] : [this.#keepProgress(), this.#keepAsides()];
    try {
      for await (const event of events(this.#ended.signal)) {
        const before = this.view;
        this.view = advance(before, event);
        if (this.view !== before) this.#progressDue.wake();
        if (event.event !== "harness_event") this.#asidesDue.wake();
      }
    } finally {
      this.#ended.abort();
      await Promise.all(showing);
    }
    if (this.#gone) throw this.#gone;
  }

  /** Approvals and notices are messages of their own, because people must be told of them. */
  async showAsides(): Promise<void> {
    const { lease, writer } = this.#job;
    for (const [id, notice] of this.view.notices) {
      for (const [part, message] of renderNotice(notice).entries()) {
        await writer.post(part === 0 ? `notice-${id}` : `notice-${id}-${part}`, message);
      }
    }
    for (const [id, approval] of this.view.approvals) {
      const name = `approval-${id}`;
      // Only a replica of the first release makes an approval that has no card of its own.
      if (approval.has_card || lease.read(name) === "settled") continue;
      const ts = await writer.post(name, renderApproval(approval));
      if (approval.status === "pending") continue;
      await writer.update(ts, renderApproval(approval), { priority: "urgent" }).catch(ignoreRefusal);
      await lease.write(name, "settled");
    }
  }

  async #keepAsides(): Promise<void> {
    const { signal } = this.#ended;
    while (!signal.aborted) {
      this.#showStatus();
      const result = await this.#attempt(() => this.showAsides());
      await this.#asidesDue.wait(result === "failed" ? this.#intervalMs : DAY_MS, signal);
    }
  }

  #showStatus(): void {
    const status = needsPerson(this.view) ? "suspended" : "processing";
    // A queued turn leaves the status to the one that is running.
    const isTurnInHand = this.view.status === "running" || this.view.waiting;
    if (!isTurnInHand || status === this.#status) return;
    this.#status = status;
    this.statusShown = this.statusShown.then(() => setAgentStatus(this.#job, this.#job.writer.place, status));
  }

  async #keepProgress(): Promise<void> {
    const { writer } = this.#job;
    const { signal } = this.#ended;
    const options = { priority: "background", signal } as const;
    let shown = "";
    let sending = "";
    let turnsAhead = 0;
    let pageUrl: string | undefined;
    const render = (): Rendered => {
      const { kind, execution_id: id, thread_key, created_at } = this.#work;
      const elapsedMs = Date.now() - Date.parse(created_at);
      const message = renderProgress(this.view, {
        kind,
        id,
        threadKey: thread_key ?? "",
        elapsedMs,
        turnsAhead,
        pageUrl,
        choice: this.#work.delivery.choice,
      });
      sending = JSON.stringify(message);
      return message;
    };
    const show = async (): Promise<void> => {
      const ts = await writer.posted("progress");
      turnsAhead = await this.#turnsAhead();
      pageUrl = await this.#job.pages.ofThread(this.#work.thread_key);
      if (JSON.stringify(render()) === shown) return;
      await (ts ? writer.update(ts, render, options) : writer.post("progress", render, options));
      shown = sending;
    };
    // A quick turn ends before this does, and gets no progress message.
    await pause(this.#intervalMs, signal);
    while (!signal.aborted) {
      const result = await this.#attempt(show);
      if (result === "refused") return;
      await pause(this.#intervalMs, signal);
      if (result === "done") await this.#progressDue.wait(this.#intervalMs * (QUIET_INTERVALS - 1), signal);
    }
  }

  async #turnsAhead(): Promise<number> {
    if (this.view.status !== "queued") return 0;
    const turns = await unfinishedTurns(this.#job, this.#work.thread_key ?? "");
    const own = turns.findIndex(({ execution_id }) => execution_id === this.view.executionId);
    return own < 0 ? 0 : turns.length - 1 - own;
  }

  /** Slack may refuse these updates and still take the answer, so only a deleted thread ends the delivery. */
  async #attempt(write: () => Promise<void>): Promise<"done" | "failed" | "refused"> {
    try {
      await write();
      return "done";
    } catch (error) {
      if (error instanceof ThreadGoneError) {
        this.#gone = error;
        this.#ended.abort();
      }
      if (!this.#ended.signal.aborted) {
        this.#job.log.warn({ id: this.#job.lease.id }, `Cannot show progress: ${errorMessage(error)}`);
      }
      return isPermanent(error) ? "refused" : "failed";
    }
  }
}
