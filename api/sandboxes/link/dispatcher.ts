import type { Origin } from "../../../protocol/api/origin.ts";
import { type ApiMessage, type AttemptRef, CLOSE, type Turn } from "../../../protocol/runner/link.ts";
import type { Core } from "../../base/core.ts";
import { sql } from "../../base/db/sql.ts";
import { BOOT_TOPIC } from "../../base/topics.ts";
import { markCredentialsChecked } from "../../conversations/sandboxes/changes.ts";
import { isRetired } from "../../conversations/sandboxes/rows.ts";
import { beginTurn, isReadyFor, isSameWait, setWaiting } from "../../conversations/turns/begin.ts";
import { briefingFor } from "./briefing.ts";
import { syncProxy } from "./proxy-sync.ts";
import type { LinkServices, RunnerEnd } from "./runner-end.ts";
import { readSituation, type Situation } from "./situation.ts";

/** Tells one runner what the database says it should be doing. It remembers only what this connection was sent. */
export class Dispatcher {
  readonly #core: Pick<Core, "db" | "settings">;
  readonly #uses: LinkServices;
  readonly #runner: RunnerEnd;
  #sentState: string;
  #awaitsThread: boolean;
  #attempt: (AttemptRef & { sent: Set<string> }) | undefined;

  constructor(core: Pick<Core, "db" | "settings">, uses: LinkServices, runner: RunnerEnd, welcomed: Situation) {
    this.#core = core;
    this.#uses = uses;
    this.#awaitsThread = welcomed.state.thread === null;
    this.#runner = runner;
    this.#sentState = JSON.stringify(welcomed.state);
    const { running } = welcomed;
    this.#attempt = running && { execution_id: running.id, attempt: running.attempts, sent: new Set() };
  }

  async pass(signal: AbortSignal): Promise<void> {
    const runner = this.#runner;
    const situation = await readSituation(this.#core, this.#uses, runner);
    const { sandbox, state, running, turns } = situation;
    if (isRetired(sandbox)) return runner.close(CLOSE.retired, "This sandbox was stopped.");
    if (sandbox.link_epoch !== runner.epoch) return runner.close(CLOSE.superseded, "A newer link took over.");

    // The runner's fetch must be made with the thread's credentials, and not with those of the warm pool.
    if (this.#awaitsThread && state.thread) await syncProxy(this.#uses.egress, sandbox.id, signal);
    this.#awaitsThread = state.thread === null;
    if (JSON.stringify(state) !== this.#sentState) runner.send({ type: "state", ...state });
    this.#sentState = JSON.stringify(state);
    await this.#recordWaiting(situation);

    if (this.#attempt && (this.#attempt.execution_id !== running?.id || this.#attempt.attempt !== running.attempts)) {
      runner.send({ type: "stale", execution_id: this.#attempt.execution_id, attempt: this.#attempt.attempt });
      this.#attempt = undefined;
    }
    if (running) return this.#carryOn(situation, running, signal);
    const [next] = turns;
    if (!next || !isReadyFor(sandbox, next)) return;
    const input = await runner.fenced(async ({ thread, sandbox }) => thread && beginTurn(thread, sandbox, next.id));
    if (!input) return;
    this.#attempt = { execution_id: input.execution_id, attempt: input.attempt, sent: new Set() };
    await this.#sendTurn(input, situation.origin, signal);
  }

  async #carryOn(
    { steers, origin }: Situation,
    running: NonNullable<Situation["running"]>,
    signal: AbortSignal,
  ): Promise<void> {
    const ref = { execution_id: running.id, attempt: running.attempts };
    this.#attempt ??= { ...ref, sent: new Set() };
    const { sent } = this.#attempt;
    const sendOnce = (name: string, message: ApiMessage): void => {
      if (!sent.has(name)) this.#runner.send(message);
      sent.add(name);
    };
    if (running.status === "cancel_requested") return sendOnce("interrupt", { type: "interrupt", ...ref });
    if (!sent.has("turn")) {
      const stored = await this.#core.db.first<{ input: Turn }>(
        sql`select input from turn_inputs where execution_id = ${running.id}`,
      );
      if (stored?.input.attempt !== running.attempts) return;
      await this.#sendTurn(stored.input, origin, signal);
    }
    for (const { id, parts } of steers) sendOnce(`steer ${id}`, { type: "steer", ...ref, message_id: id, parts });
  }

  /** The proxy must know the requester before the harness can act for them. Its notes are read meanwhile. */
  async #sendTurn(input: Turn, origin: Origin | null, signal: AbortSignal): Promise<void> {
    const [briefing] = await Promise.all([
      briefingFor(origin, this.#uses.recall),
      syncProxy(this.#uses.egress, this.#runner.sandboxId, signal),
    ]);
    this.#runner.send({ type: "turn", ...input, parts: [...briefing, ...input.parts] });
    this.#attempt?.sent.add("turn");
  }

  async #recordWaiting({ sandbox, missing, turns, waiting }: Situation): Promise<void> {
    const isKnown =
      missing.join() === sandbox.missing.join() &&
      turns.every((turn) => turn.generation !== sandbox.generation || isSameWait(turn.waiting, waiting));
    if (isKnown) return;
    sandbox.missing = missing;
    await this.#runner.fenced(async ({ tx, thread }) => {
      markCredentialsChecked(tx, sandbox.id, missing, true);
      tx.notify(BOOT_TOPIC, sandbox.id);
      if (thread) await setWaiting(thread, sandbox.generation ?? 0, waiting);
    });
  }
}
