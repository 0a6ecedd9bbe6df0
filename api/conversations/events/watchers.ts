import { type Loop, startLoop } from "../../../lib/timing.ts";
import type { Core } from "../../base/core.ts";
import { sql } from "../../base/db/sql.ts";
import { EVENTS_TOPIC } from "../../base/topics.ts";
import type { StoredEvent } from "./backlog.ts";

type Needs = Pick<Core, "db" | "bus" | "log">;

const SLOW_POLL_MS = 15_000;

export interface Watcher {
  threadKey: string;
  /** The last event that it has read. */
  cursor: number;
  /** With the new events, if this replica committed them. */
  wake(events?: StoredEvent[]): void;
}

/** Wakes the readers of a thread. One query backs up the signals for all of them, however many are open. */
export class Watchers {
  readonly #core: Needs;
  readonly #open = new Set<Watcher>();

  constructor(core: Needs) {
    this.#core = core;
  }

  start(): Loop {
    return startLoop({
      everyMs: SLOW_POLL_MS,
      pass: () => this.#wakeThoseBehind(),
      onError: (error) => this.#core.log.debug({ err: error }, "Open streams could not be checked"),
    });
  }

  /** Returns the function that ends the watch. */
  add(watcher: Watcher): () => void {
    this.#open.add(watcher);
    const stopListening = this.#core.bus.on(EVENTS_TOPIC, watcher.threadKey, (events) =>
      watcher.wake(events as StoredEvent[] | undefined),
    );
    return () => {
      this.#open.delete(watcher);
      stopListening();
    };
  }

  async #wakeThoseBehind(): Promise<void> {
    if (this.#open.size === 0) return;
    const keys = [...this.#open].map((watcher) => watcher.threadKey);
    const rows = await this.#core.db.rows<{ thread_key: string; last_event_id: number }>(sql`
      select thread_key, last_event_id from threads where thread_key = any(${keys})`);
    const newest = new Map(rows.map((row) => [row.thread_key, row.last_event_id]));
    for (const watcher of this.#open) {
      if (watcher.cursor < (newest.get(watcher.threadKey) ?? 0)) watcher.wake();
    }
  }
}
