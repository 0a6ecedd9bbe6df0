import { accessReply } from "../../../protocol/api/front-ends.ts";
import { targetOf, unprefixed } from "../../../protocol/api/origin.ts";
import type { Core } from "../../base/core.ts";
import { newId } from "../../base/db/ids.ts";
import { webChannelOf, whyNotOnWeb } from "../../people/standing.ts";
import { askFrontEnd } from "../../queues/deliveries/ask.ts";
import { notifyOperator } from "../../queues/deliveries/operator.ts";
import { hasFrontEnd } from "../../queues/deliveries/presence.ts";
import { markBarred } from "./store.ts";

export interface Tick {
  id: string;
  owner: string | null;
  channel: string | null;
  next_run_at: string;
}

/** After a restart the API is up before its front end, which may have new allow-lists. So one seen lately is awaited. */
const EXPECTED_SECONDS = 7 * 86_400;

/**
 * Asks the front end, before each tick of a person's schedule, whether they may still ask there, and stores its answer.
 * If it gives none, its last answer stands. Other schedules do not wait meanwhile.
 */
export class OwnerChecks {
  readonly #core: Pick<Core, "db" | "bus" | "env" | "log">;
  readonly #onChecked: () => void;
  readonly #stopping = new AbortController();
  readonly #running = new Map<string, Promise<void>>();
  /** By schedule, the tick that was checked. */
  readonly #checked = new Map<string, string>();

  constructor(core: Pick<Core, "db" | "bus" | "env" | "log">, onChecked: () => void) {
    this.#core = core;
    this.#onChecked = onChecked;
  }

  /** The schedules whose check is under way. */
  get waiting(): string[] {
    return [...this.#running.keys()];
  }

  /** Whether the tick can be taken now. If not, its check has begun. */
  isReady({ id, owner, channel, next_run_at }: Tick): boolean {
    if (owner === null || channel === null) return true;
    if (this.#checked.get(id) === next_run_at) return this.#checked.delete(id);
    const check = this.#check(id, owner, channel)
      .catch((error) => this.#core.log.debug({ err: error, schedule_id: id }, "A schedule's owner was not checked"))
      .then(() => {
        this.#running.delete(id);
        if (this.#stopping.signal.aborted) return;
        this.#checked.set(id, next_run_at);
        this.#onChecked();
      });
    this.#running.set(id, check);
    return false;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#running.values());
  }

  async #check(id: string, owner: string, channel: string): Promise<void> {
    const { db } = this.#core;
    const barred =
      channel === webChannelOf(owner) ? await whyNotOnWeb(this.#core, owner) : await this.#ask(owner, channel);
    if (barred === undefined) return;
    if (!(await markBarred(db, id, barred)) || barred === null) return;
    const text = `The schedule \`${id}\` of ${owner} in ${channel} is paused: ${barred} It runs again once that changes.`;
    await notifyOperator(this.#core, newId("barred"), text);
  }

  /** Undefined if there is no front end to ask. */
  async #ask(owner: string, channel: string): Promise<string | null | undefined> {
    const target = targetOf(channel);
    if (!(await hasFrontEnd(this.#core.db, target.platform, EXPECTED_SECONDS))) return undefined;
    const request = { action: "check_access", user_id: unprefixed(owner).id } as const;
    return accessReply.parse(await askFrontEnd(this.#core, target, request, { signal: this.#stopping.signal })).barred;
  }
}
