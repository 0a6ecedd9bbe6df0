import type { z } from "zod";
import { BUDGET_LIMITS, type UsageReport, type usageQuery } from "../../../protocol/api/budgets.ts";
import type { Queries } from "../../base/db/database.ts";
import { type Sql, sql } from "../../base/db/sql.ts";
import { NO_TURN } from "./ledger.ts";

const total = (column: Sql): Sql => sql`coalesce(sum(${column}), 0) as ${column}`;
const SUMS = sql`count(distinct execution_id) filter (where not starts_with(execution_id, ${NO_TURN})) as turns, ${total(sql`tokens`)}, ${total(sql`input_tokens`)},
  ${total(sql`output_tokens`)}, ${total(sql`cache_read_input_tokens`)}, ${total(sql`cache_creation_input_tokens`)},
  sum(cost_usd) as cost_usd, coalesce(sum(case when cost_usd is null then tokens else unpriced_tokens end), 0) as unpriced_tokens`;

/** One statement, so that the parts add up while turns run. */
export function usageReport(db: Queries, { days, channel, user }: z.output<typeof usageQuery>): Promise<UsageReport> {
  const largest = sql`order by tokens desc, 1 limit ${BUDGET_LIMITS.usageGroups}`;
  const listOf = (rows: Sql): Sql => sql`(select coalesce(jsonb_agg(listed), '[]') from (${rows}) listed)`;
  return db.one(sql`
    with calendar as (select day - ago as day from budget_day, generate_series(0, ${days}::int - 1) ago),
      chosen as (
        select execution_id, day, channel, requester, requester_name, tokens, input_tokens, output_tokens,
        cache_read_input_tokens, cache_creation_input_tokens, cost_usd, unpriced_tokens
      from spend where day between (select min(day) from calendar) and (select max(day) from calendar)
          and (${channel}::text is null or channel = ${channel}) and (${user}::text is null or requester = ${user}))
    select (select timezone from budget_day),
      (select to_jsonb(sums) from (select ${SUMS} from chosen) sums) as total,
      ${listOf(sql`select day, ${SUMS} from calendar left join chosen using (day) group by day order by day`)} as days,
      ${listOf(sql`select channel, ${SUMS} from chosen group by channel ${largest}`)} as channels,
      ${listOf(sql`
        select requester as "user", ${SUMS}, coalesce(
          (select name from api_keys where 'key:' || id = requester),
          (array_agg(requester_name order by day desc) filter (where requester_name is not null))[1]) as name
        from chosen group by requester ${largest}`)} as users`);
}
