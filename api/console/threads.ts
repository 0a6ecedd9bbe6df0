import type { ThreadStatus } from "../../protocol/api/conversations.ts";
import { CONSOLE_LIMITS } from "../../protocol/console/contract.ts";
import type { ThreadFacts, ThreadRow, ThreadsPage, ThreadView, Totals } from "../../protocol/console/views.ts";
import { type Caller, mayActForPeople } from "../base/auth/callers.ts";
import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { isPlaceKey } from "../conversations/origin.ts";
import { listThreads, type ThreadFilter, threadStatusOf } from "../conversations/threads/listing.ts";
import { factsOf } from "./thread-facts.ts";
import { untakenMessages } from "./transcript.ts";

const UNUSED: Totals & ThreadFacts = {
  turns: 0,
  tokens: 0,
  cost_usd: null,
  attention: null,
  began: null,
  asking_turn: null,
  working_for: null,
};

export async function pageOfThreads(db: Queries, filter: Omit<ThreadFilter, "limit">): Promise<ThreadsPage> {
  const { threads, cursor } = await listThreads(db, { ...filter, limit: CONSOLE_LIMITS.rowsPerPage });
  return { threads: await asRows(db, threads), cursor };
}

export async function viewOfThread(db: Queries, key: string, viewer: Caller): Promise<ThreadView> {
  const status = await threadStatusOf(db, key);
  const [[row], unfinished, untaken] = await Promise.all([
    asRows(db, [status]),
    db.rows<{ id: string }>(
      sql`select id from executions where thread_key = ${key} and completed_at is null order by seq`,
    ),
    status.pending_messages > 0 ? untakenMessages(db, key) : [],
  ]);
  const shows_in_slack = isPlaceKey(key) && (viewer.kind === "person" || mayActForPeople(viewer));
  return { ...UNUSED, ...status, ...row, unfinished: unfinished.map(({ id }) => id), untaken, shows_in_slack };
}

async function asRows(db: Queries, threads: ThreadStatus[]): Promise<ThreadRow[]> {
  const keys = threads.map(({ thread_key }) => thread_key);
  const facts = await factsOf(db, keys);
  const rows = await db.rows<Totals & { thread_key: string }>(sql`
    select thread_key, count(*) as turns, sum(u.cost_usd) as cost_usd,
      coalesce(sum(u.input_tokens + u.output_tokens + u.cache_read_input_tokens + u.cache_creation_input_tokens), 0) as tokens
    from executions, jsonb_to_record(usage) as u (input_tokens float8, output_tokens float8,
      cache_read_input_tokens float8, cache_creation_input_tokens float8, cost_usd float8)
    where thread_key = any(${keys}) group by thread_key`);
  const totals = new Map(rows.map((row) => [row.thread_key, row]));
  return threads.map((thread) => ({
    ...UNUSED,
    ...thread,
    ...totals.get(thread.thread_key),
    ...facts.get(thread.thread_key),
  }));
}
