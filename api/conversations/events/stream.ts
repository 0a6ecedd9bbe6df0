import { once } from "node:events";
import type { ServerResponse } from "node:http";
import { pause, Wakeup } from "../../../lib/timing.ts";
import { isFinal } from "../../../protocol/api/events.ts";
import type { Queries } from "../../base/db/database.ts";
import { DatabaseOutage } from "../../base/db/outage.ts";
import { sql } from "../../base/db/sql.ts";
import { unknownThread } from "../threads/listing.ts";
import { unknownTurn } from "../turns/rows.ts";
import { Backlog, type StoredEvent } from "./backlog.ts";
import type { Watcher, Watchers } from "./watchers.ts";

const COMMENT_MS = 15_000;
const PAGE_EVENTS = 1000;
const PAGE_BYTES = 512 * 1024;

export interface StreamRequest {
  threadKey: string;
  afterId: number;
  turnId: string | undefined;
}

interface EventRow {
  id: number;
  kind: string;
  /** Null for an event that this reader is not shown. */
  data: string | null;
  /** More may follow this page. */
  is_full: boolean;
}

/** Where reading starts. It throws for an unknown thread or turn, while a status can still be sent. */
export async function startingCursor(db: Queries, { threadKey, afterId, turnId }: StreamRequest): Promise<number> {
  const found = await db.first<{ last: number; first: number | null; final: number | null }>(sql`
    select last_event_id as last, first_event_id as first, final_event_id as final
    from threads t left join executions e on e.id = ${turnId} and e.thread_key = t.thread_key
    where t.thread_key = ${threadKey}`);
  if (!found) throw unknownThread(threadKey);
  if (!turnId) return afterId;
  if (found.first === null) throw unknownTurn(turnId);
  // Never past the turn's final state, so that every reader gets that, and its stream ends.
  return Math.min(Math.max(afterId, found.first - 1), found.final === null ? found.last : found.final - 1);
}

/** Reads a page only once the last one has left, so a slow reader holds one page and no more. */
export async function streamEvents(
  db: Queries,
  watchers: Watchers,
  request: StreamRequest & { cursor: number },
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const wakeup = new Wakeup();
  const backlog = new Backlog();
  const watcher: Watcher = {
    threadKey: request.threadKey,
    cursor: request.cursor,
    wake(events): void {
      backlog.add(events);
      wakeup.wake();
    },
  };
  const stopWatching = watchers.add(watcher);
  const comments = setInterval(() => response.writableNeedDrain || response.write(": keep-alive\n\n"), COMMENT_MS);
  try {
    while (!signal.aborted) {
      const page =
        backlog.take(watcher.cursor)?.map((event) => asRow(event, request)) ??
        (await readPage(db, request, watcher.cursor).catch((error: unknown) => {
          if (!(error instanceof DatabaseOutage)) throw error;
        }));
      if (!page || page.at(-1)?.is_full) backlog.add(undefined);
      if (!page) {
        await pause(500, signal);
        continue;
      }
      const { text, isOver } = framesOf(page, request);
      watcher.cursor = page.at(-1)?.id ?? watcher.cursor;
      const isFlowing = text === "" || response.write(text);
      if (isOver) return;
      if (!isFlowing) await once(response, "drain", { signal }).catch(() => {});
      if (page.at(-1)?.is_full) continue;
      while (!signal.aborted && !(await wakeup.wait(3_600_000, signal)));
    }
  } finally {
    clearInterval(comments);
    stopWatching();
  }
}

function readPage(db: Queries, { threadKey, turnId }: StreamRequest, cursor: number): Promise<EventRow[]> {
  return db.rows(sql`
    select id, kind, data, bytes >= ${PAGE_BYTES} or position = ${PAGE_EVENTS} as is_full
    from (
      select id, kind, data, coalesce(sum(octet_length(data)) over by_id, 0) as bytes, row_number() over by_id as position
      from (
        select id, kind, case when ${turnId}::text is null or execution_id = ${turnId} then data end as data
        from events where thread_key = ${threadKey} and id > ${cursor} order by id limit ${PAGE_EVENTS}
      ) page
      window by_id as (order by id)
    ) counted
    where bytes - coalesce(octet_length(data), 0) < ${PAGE_BYTES} order by id`);
}

function asRow({ id, kind, execution_id, data }: StoredEvent, { turnId }: StreamRequest): EventRow {
  return { id, kind, data: turnId === undefined || execution_id === turnId ? data : null, is_full: false };
}

function framesOf(page: EventRow[], { afterId, turnId }: StreamRequest): { text: string; isOver: boolean } {
  let text = "";
  for (const { id, kind, data } of page) {
    if (data === null) continue;
    const isOver = turnId !== undefined && kind === "execution_state" && isFinal(JSON.parse(data).status);
    if (id > afterId || isOver) text += `id: ${id}\nevent: ${kind}\ndata: ${escapeSeparators(data)}\n\n`;
    if (isOver) return { text, isOver };
  }
  return { text, isOver: false };
}

/** Legal inside JSON, but some clients' line readers break at them. */
function escapeSeparators(data: string): string {
  return data.replace(/[\u0085\u2028\u2029]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
