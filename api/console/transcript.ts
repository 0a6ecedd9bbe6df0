import { truncateBytes } from "../../lib/text.ts";
import type { Message } from "../../protocol/api/conversations.ts";
import { CONSOLE_LIMITS, endsDraft } from "../../protocol/console/contract.ts";
import type { EventsPage, TranscriptEnd, TurnView } from "../../protocol/console/views.ts";
import type { Queries } from "../base/db/database.ts";
import { type Sql, sql } from "../base/db/sql.ts";
import { unknownThread } from "../conversations/threads/listing.ts";

const { eventsPerPage, eventBytesPerPage, draftDeltas, messagesPerTurn, messageBytes } = CONSOLE_LIMITS;

/** The event stream reads only forwards, and a transcript opens at its end. */
export async function endOfTranscript(db: Queries, threadKey: string): Promise<TranscriptEnd> {
  const thread = await db.first<{ last_event_id: number; running: string | null }>(sql`
    select last_event_id, e.id as running from threads t
    left join executions e on e.thread_key = t.thread_key and e.status in ('running', 'cancel_requested')
    where t.thread_key = ${threadKey}`);
  if (!thread) throw unknownThread(threadKey);
  const { last_event_id, running } = thread;
  const page = await eventsBefore(db, threadKey, last_event_id + 1);
  if (!running) return { ...page, last_event_id };

  const start = page.events.findLast(({ data }) => data.execution_id === running && endsDraft(data.type));
  const { text } = await db.one<{ text: string | null }>(sql`
    select string_agg(data::json->>'text', '' order by id) as text from (
      select id, data from events
      where thread_key = ${threadKey} and id > ${(start ?? page.events[0])?.id ?? 0} and id <= ${last_event_id}
        and is_delta and execution_id = ${running}
      order by id desc limit ${draftDeltas}) deltas`);
  return { ...page, last_event_id, draft: text ? { execution_id: running, text } : undefined };
}

export async function eventsBefore(db: Queries, threadKey: string, before: number): Promise<EventsPage> {
  const rows = await db.rows<{ id: number; kind: string; data: string | null }>(sql`
    select id, kind, case
      when row_number() over newest <= ${eventsPerPage}
        and sum(octet_length(data)) over newest - octet_length(data) < ${eventBytesPerPage} then data end as data
    from (
      select id, kind, data from events where thread_key = ${threadKey} and id < ${before} and not is_delta
      order by id desc limit ${eventsPerPage + 1}
    ) page
    window newest as (order by id desc) order by id`);
  const events = rows.flatMap(({ id, kind, data }) => (data ? { id, event: kind, data: JSON.parse(data) } : []));
  return { events: events as EventsPage["events"], has_more: events.length < rows.length };
}

export async function turnsOf(db: Queries, threadKey: string, ids: string[]): Promise<TurnView[]> {
  const asked = sql`execution_id = e.id and not (role = 'assistant' and created_at >= coalesce(e.started_at, 'infinity'))`;
  const turns = await db.rows<TurnView>(sql`
    select id as execution_id, first_event_id, status, usage, created_at, started_at, completed_at,
      ${latestMessages(asked)} as messages, (select count(*) from messages where ${asked}) as message_count
    from executions e where thread_key = ${threadKey} and id = any(${ids})`);
  return turns.map((turn) => ({ ...turn, messages: turn.messages.map(shorten) }));
}

export async function untakenMessages(db: Queries, threadKey: string): Promise<Message[]> {
  const { messages } = await db.one<{ messages: Message[] }>(
    sql`select ${latestMessages(sql`thread_key = ${threadKey} and execution_id is null`)} as messages`,
  );
  return messages.map(shorten);
}

function latestMessages(condition: Sql): Sql {
  return sql`(
    select coalesce(jsonb_agg(to_jsonb(m) - 'seq' order by seq), '[]') from (
      select seq, id, role, parts, user_id, execution_id, created_at,
        jsonb_build_object('user_name', metadata->'user_name') as metadata
      from messages where ${condition} order by seq desc limit ${messagesPerTurn}) m)`;
}

function shorten(message: Message): Message {
  const parts = message.parts.map((part) =>
    part.type === "text" ? { ...part, text: truncateBytes(part.text, messageBytes) } : part,
  );
  return { ...message, parts };
}
