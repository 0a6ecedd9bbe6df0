import type { EventBody } from "../../../protocol/api/events.ts";
import type { Transaction } from "../../base/db/database.ts";
import type { Sql } from "../../base/db/sql.ts";
import { sql } from "../../base/db/sql.ts";
import type { StoredEvent } from "./backlog.ts";

// Every write to `events`.

// Conditions on a `goal_state` row of `events v`.
const IS_OF_PURGED_GOAL = sql`not exists (select from goals g where g.id = v.data::jsonb ->> 'goal_id')`;
/** A front end follows a goal until this event, and would wait for ever without it. */
const ENDS_OPEN_DELIVERY = sql`(v.data::jsonb ->> 'status' <> 'active'
  and exists (select from deliveries d where d.id = v.data::jsonb ->> 'goal_id' and d.status <> 'done'))`;

/** The statement that appends to a thread's log. `stored` holds the same events as text. */
export function insertEvents(threadKey: string, afterId: number, events: EventBody[], stored: StoredEvent[]): Sql {
  return sql`
    insert into events (thread_key, id, execution_id, kind, is_delta, data)
    select ${threadKey}, ${afterId}::bigint + n, execution_id, kind, is_delta, data
    from unnest(
      ${events.map(({ data }) => data.execution_id)}::text[],
      ${events.map(({ event }) => event)}::text[],
      ${events.map(({ data }) => data.type === "text_delta")}::boolean[],
      string_to_array(${stored.map(({ data }) => data).join("\n")}, chr(10))
    ) with ordinality as event (execution_id, kind, is_delta, data, n)`;
}

export function deleteDeltas(tx: Transaction, turnIds: string[]): void {
  tx.send(sql`
    delete from events v using executions e
    where e.id = any(${turnIds}) and v.thread_key = e.thread_key and v.id between e.first_event_id and e.final_event_id
      and v.execution_id = e.id and v.is_delta`);
}

/** The last turns may have ended after the next generation's first was queued, so their events are mixed with its. */
export function purgeEvents(tx: Transaction, threadKey: string, generation: number): void {
  tx.send(sql`
    delete from events v where thread_key = ${threadKey} and case
      when kind = 'goal_state' then ${IS_OF_PURGED_GOAL} and not ${ENDS_OPEN_DELIVERY}
      when execution_id is not null then not exists (
        select from executions e where e.id = v.execution_id and generation > ${generation})
      else id < all(
        select first_event_id from executions where thread_key = ${threadKey} and generation > ${generation}) end`);
}

export function blankPurgedGoalEvents(tx: Transaction, threadKey: string): void {
  tx.send(sql`
    update events v set data = (data::jsonb || '{"objective": "", "summary": null}')::text
    where thread_key = ${threadKey} and kind = 'goal_state' and ${IS_OF_PURGED_GOAL}`);
}
