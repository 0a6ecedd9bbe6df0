import type { EventBody, FilesNotice } from "../../../protocol/api/events.ts";
import type { Database, Transaction } from "../../base/db/database.ts";
import { columnsTo, json, type Sql, sql } from "../../base/db/sql.ts";
import { EVENTS_TOPIC } from "../../base/topics.ts";
import type { StoredEvent } from "../events/backlog.ts";
import { insertEvents } from "../events/changes.ts";

export interface ThreadRow {
  generation: number;
  last_event_id: number;
  title: string | null;
  /** The API key whose request began it, or the web channel of the person who did. */
  started_by: string | null;
  volume_id: string | null;
  pending_notice: FilesNotice | null;
}

/** A thread whose lock this transaction holds. */
export class LockedThread {
  readonly tx: Transaction;
  readonly key: string;
  readonly row: ThreadRow;
  readonly #events: EventBody[] = [];

  constructor(tx: Transaction, key: string, row: ThreadRow) {
    this.tx = tx;
    this.key = key;
    this.row = row;
  }

  get lastEventId(): number {
    return this.row.last_event_id + this.#events.length;
  }

  /** Adds to the event log and returns the event's id. All of a transaction's events are written in one statement. */
  emit(event: EventBody): number {
    this.#events.push(event);
    return this.lastEventId;
  }

  flush(): void {
    if (this.#events.length === 0) return;
    const events = this.#events.splice(0);
    const after = this.row.last_event_id;
    this.row.last_event_id += events.length;
    const stored = events.map(
      ({ event, data }, index): StoredEvent => ({
        id: after + 1 + index,
        kind: event,
        execution_id: data.execution_id,
        data: json(data) ?? "",
      }),
    );
    // `updated_at` is indexed, so leaving it alone while a harness streams keeps this update cheap.
    const isNews = events.some(({ event }) => event !== "harness_event");
    this.tx.send(sql`
      with stored as (${insertEvents(this.key, after, events, stored)})
      update threads
      set last_event_id = ${this.row.last_event_id}, updated_at = case when ${isNews} then now() else updated_at end
      where thread_key = ${this.key}`);
    this.tx.publish({ topic: EVENTS_TOPIC, key: this.key, detail: stored });
  }
}

/**
 * The only way to change a thread. Nothing slow belongs in `work`. A new key gets its row, unless `work` throws.
 * `read` runs under the lock at no further round trip, and `work` is given its first row.
 */
export function withThread<Result>(
  db: Database,
  key: string,
  work: (thread: LockedThread, found: unknown) => Promise<Result>,
  read?: Sql,
): Promise<Result> {
  const columns = sql`generation, last_event_id, title, started_by, volume_id, pending_notice`;
  const opening = [
    sql`select pg_advisory_xact_lock(hashtextextended(${key}, 0))`,
    sql`select ${columns} from threads where thread_key = ${key}`,
    ...(read ? [read] : []),
  ];
  return db.transaction(async (tx, [, known, found]) => {
    const row =
      (known as ThreadRow | undefined) ??
      (await tx.one<ThreadRow>(sql`insert into threads (thread_key) values (${key}) returning ${columns}`));
    const thread = new LockedThread(tx, key, row);
    const result = await work(thread, found);
    thread.flush();
    return result;
  }, opening);
}

/** Changes the row and `thread.row`, together. */
export function changeThread({ tx, key, row }: LockedThread, fields: Partial<ThreadRow>): void {
  Object.assign(row, fields);
  tx.send(sql`update threads set ${columnsTo(fields)} where thread_key = ${key}`);
}

/** Moves the thread to the top of the list of recent ones. */
export function touchThread({ tx, key }: LockedThread): void {
  tx.send(sql`update threads set updated_at = now() where thread_key = ${key}`);
}
