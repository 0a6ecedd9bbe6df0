import type { Logger } from "pino";
import type { WebSocket } from "ws";
import { truncateBytes } from "../../../lib/text.ts";
import { startLoop } from "../../../lib/timing.ts";
import { type ApiMessage, CLOSE, LINK_VERSION, OLDEST_LINK_VERSION, PING_MS } from "../../../protocol/runner/link.ts";
import type { Core } from "../../base/core.ts";
import { SANDBOX_TOPIC } from "../../base/topics.ts";
import { awaitMeter } from "../../conversations/budgets/reported-usage.ts";
import { markLinked, markUnlinked } from "../../conversations/sandboxes/changes.ts";
import { isRetired, type LockedSandbox, withSandbox } from "../../conversations/sandboxes/rows.ts";
import { markHeard } from "../../conversations/turns/changes.ts";
import { CONFIG_TOPIC } from "../../secrets/index.ts";
import { agentSpecOf } from "./agent-spec.ts";
import { Dispatcher } from "./dispatcher.ts";
import { type Inbound, InboundQueue } from "./inbound.ts";
import { syncProxy } from "./proxy-sync.ts";
import { answer } from "./questions.ts";
import { applyBatch, splitBeforeUsage } from "./reports.ts";
import type { LinkServices, RunnerEnd } from "./runner-end.ts";
import { readSituation } from "./situation.ts";
import { issueTokens, renewTokens } from "./tokens.ts";

type Needs = Pick<Core, "db" | "bus" | "log" | "tokens" | "settings">;

const SLOW_POLL_MS = 60_000;
const INTERNAL_ERROR = 1011;
/** A runner that does not read what it is sent must not grow this process. */
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;

/** One connection from a runner. On any failure it is closed: the runner dials again and resends. */
export class RunnerLink implements RunnerEnd {
  readonly sandboxId: string;
  /** 0 until the runner has said hello. */
  epoch = 0;
  isReleased = false;
  readonly closed: Promise<void>;
  readonly #core: Needs;
  readonly #uses: LinkServices;
  readonly #socket: WebSocket;
  readonly #cleanups: (() => unknown)[] = [];
  #threadKey: string | null = null;
  #heardAt = performance.now();
  #hasFailed = false;

  constructor(core: Needs, uses: LinkServices, socket: WebSocket, sandboxId: string) {
    this.sandboxId = sandboxId;
    this.#core = core;
    this.#uses = uses;
    this.#socket = socket;
    const inbound = new InboundQueue(socket, {
      handle: (message) =>
        this.#hasFailed ? Promise.resolve() : this.#handle(message).catch((error) => this.#fail(error)),
      onBadReport: (why) => this.#log.warn(`A runner's report was dropped: ${why}`),
      onMalformed: (why) => this.close(CLOSE.malformed, why),
    });
    for (const sign of ["message", "ping", "pong"]) {
      socket.on(sign, () => {
        this.#heardAt = performance.now();
      });
    }
    const pings = setInterval(
      () => (this.quietMs > 3 * PING_MS ? socket.terminate() : socket.ping()),
      Math.min(PING_MS, core.settings.BOBBIN_GRACE_SECONDS * 250),
    );
    this.#cleanups.push(() => clearInterval(pings));
    this.closed = new Promise((resolve) => socket.once("close", resolve)).then(async () => {
      await inbound.drained();
      for (const cleanup of this.#cleanups) await cleanup();
      await this.#unlink();
    });
  }

  get #log(): Logger {
    return this.#core.log.child({ runtime_id: this.sandboxId, thread_key: this.#threadKey ?? undefined });
  }

  get quietMs(): number {
    return this.#socket.isPaused ? 0 : performance.now() - this.#heardAt;
  }

  send(message: ApiMessage): void {
    if (this.#socket.bufferedAmount > MAX_UNSENT_BYTES) this.#socket.terminate();
    else this.#socket.send(JSON.stringify(message));
  }

  close(code: number, reason: string): void {
    this.#hasFailed = true;
    this.#socket.close(code, truncateBytes(reason, 120, "…"));
  }

  fenced<Result>(work: (locked: LockedSandbox) => Promise<Result>): Promise<Result | undefined> {
    return withSandbox(this.#core.db, { id: this.sandboxId, thread_key: this.#threadKey }, async (locked) => {
      this.#threadKey = locked.sandbox.thread_key;
      if (isRetired(locked.sandbox)) this.close(CLOSE.retired, "This sandbox was stopped.");
      else if (locked.sandbox.link_epoch !== this.epoch) this.close(CLOSE.superseded, "A newer link took over.");
      else return work(locked);
    });
  }

  async #handle(message: Inbound): Promise<void> {
    if ((message.type === "hello") !== (this.epoch === 0))
      return this.close(CLOSE.malformed, "Say hello first, and once.");
    if (message.type === "hello") return this.#welcome(message.version, message.reads === true);
    if (message.type === "ask") {
      return this.send({ type: "answer", id: message.id, answer: await answer(this.#core.db, this, message.question) });
    }
    for (const batch of splitBeforeUsage(message)) {
      await awaitMeter(this.#core.db, batch.runtime_id, batch.reports);
      const stale = await this.fenced((locked) => applyBatch(locked, batch));
      if (!stale) return;
      this.send({ type: "ack", runtime_id: batch.runtime_id, seq: batch.first_seq + batch.reports.length - 1 });
      for (const attempt of stale) this.send({ type: "stale", ...attempt });
    }
  }

  async #welcome(version: number, canRead: boolean): Promise<void> {
    if (version < OLDEST_LINK_VERSION || version > LINK_VERSION) {
      return this.close(CLOSE.unsupported, `This API speaks link versions ${OLDEST_LINK_VERSION} to ${LINK_VERSION}.`);
    }
    const { db, bus } = this.#core;
    const taken = await markLinked(db, this.sandboxId);
    if (!taken) return this.close(CLOSE.retired, "This sandbox was stopped.");
    this.epoch = taken.link_epoch;
    this.isReleased = !canRead;
    this.#threadKey = taken.thread_key;

    const situation = await readSituation(this.#core, this.#uses, this);
    const { sandbox, running, state } = situation;
    // The time without a link was not the harness's silence.
    if (running) await markHeard(db, running.id);
    // It may have been claimed while it booted, after its proxy had linked.
    if (state.thread && sandbox.boot_state === "spawning") await syncProxy(this.#uses.egress, this.sandboxId);
    this.send({
      type: "welcome",
      ...issueTokens(this.#core, this.sandboxId),
      acked_seq: sandbox.acked_seq,
      ca_pem: await this.#uses.egress.caPemOf(this.sandboxId),
      agent: await agentSpecOf(this.#core.settings, this.#uses.overlays, sandbox, taken.prompt),
      state,
      attempt: running ? { execution_id: running.id, attempt: running.attempts } : null,
    });

    const dispatcher = new Dispatcher(this.#core, this.#uses, this, situation);
    const loop = startLoop({
      everyMs: SLOW_POLL_MS,
      pass: (signal) => dispatcher.pass(signal),
      onError: (error) => this.#log.warn({ err: error }, "A runner's turn is delayed"),
    });
    this.#cleanups.push(
      renewTokens(this.#core, this, this.#log),
      bus.on(SANDBOX_TOPIC, this.sandboxId, loop.wake),
      bus.on(CONFIG_TOPIC, null, loop.wake),
      this.#uses.announceReads(this, canRead),
      loop.stop,
    );
  }

  #fail(error: unknown): void {
    this.#log.error({ err: error }, "A runner's message could not be handled");
    this.close(INTERNAL_ERROR, "Send it again.");
  }

  async #unlink(): Promise<void> {
    // If this is not recorded, the link merely looks as if its replica had died.
    await markUnlinked(this.#core.db, this.sandboxId, this.epoch, this.quietMs > PING_MS ? this.quietMs : 0).catch(
      () => {},
    );
  }
}
