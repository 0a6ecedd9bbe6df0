const MAX_EVENTS = 2000;
const MAX_CHARACTERS = 512 * 1024;

export interface StoredEvent {
  id: number;
  kind: string;
  execution_id: string | null;
  data: string;
}

/**
 * The events that this replica has committed since a reader last read, which spare that reader a query. Whenever they
 * may not be all that is new, it says so, and the reader asks Postgres.
 */
export class Backlog {
  #events: StoredEvent[] | undefined;
  #characters = 0;

  /** Without `events`, something may have been committed elsewhere. */
  add(events: StoredEvent[] | undefined): void {
    if (!events || !this.#events || this.#events.length + events.length > MAX_EVENTS) {
      this.#events = undefined;
      return;
    }
    this.#events.push(...events);
    for (const { data } of events) this.#characters += data.length;
    if (this.#characters > MAX_CHARACTERS) this.#events = undefined;
  }

  /** All the events after `cursor`, or undefined if it cannot tell. It then starts afresh. */
  take(cursor: number): StoredEvent[] | undefined {
    const events = this.#events?.filter(({ id }) => id > cursor);
    this.#events = [];
    this.#characters = 0;
    return events?.every(({ id }, index) => id === cursor + 1 + index) ? events : undefined;
  }
}
