import type { ThreadFacts } from "../../protocol/console/views.ts";
import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { TURN_ORIGIN } from "../conversations/turns/rows.ts";

const OF_THREAD = sql`thread_key = t.key collate "C"`;

/** The turn that asked, if nobody has spoken since its question. */
const ASKING_TURN = sql`(
  select case when role = 'assistant' then execution_id end from messages
  where ${OF_THREAD} and (role = 'user' or metadata ->> 'notice' = 'question') order by seq desc limit 1)`;

/** The most pressing comes first. A released thread waits for no answer. */
const ATTENTION = sql`case
  when exists (select from approvals where ${OF_THREAD} and status = 'pending' and expires_at > now()) then 'approval'
  when exists (select from connect_requests where ${OF_THREAD} and outcome is null and expires_at > now())
    then 'connection'
  when current.waiting ->> 'reason' in ('credentials', 'trust', 'blocked') then current.waiting ->> 'reason'
  when current.requester is null and last.status = 'failed_permanent' then 'failed'
  when asking.turn is not null and last.status <> 'cancelled'
    and exists (select from assignments where ${OF_THREAD} and released_at is null) then 'question'
  end`;

const BEGAN = sql`(
  select jsonb_build_object('requester', requester, 'platform', o -> 'platform', 'channel', o -> 'channel',
    'channel_name', o -> 'channel_name', 'name', case when o -> 'vouched' = 'true' then metadata ->> 'user_name' end)
  from (select requester, metadata, ${TURN_ORIGIN} as o from executions where ${OF_THREAD} order by seq limit 1) first)`;

/** Who began each thread, and what it waits for, by key. */
export async function factsOf(db: Queries, keys: string[]): Promise<Map<string, ThreadFacts>> {
  const rows = await db.rows<ThreadFacts & { key: string }>(sql`
    select key, ${ATTENTION} as attention, ${BEGAN} as began, asking.turn as asking_turn, current.requester as working_for
    from unnest(${keys}::text[]) t (key)
    cross join lateral (select ${ASKING_TURN} as turn offset 0) asking
    left join lateral (select status from executions where ${OF_THREAD} order by seq desc limit 1) last on true
    left join lateral (
      select requester, waiting from executions where ${OF_THREAD} and completed_at is null order by seq limit 1
    ) current on true`);
  return new Map(rows.map(({ key, ...facts }) => [key, facts]));
}
