import type { Usage } from "../../../protocol/api/harness-events.ts";
import type { Queries } from "../../base/db/database.ts";
import { type Sql, sql } from "../../base/db/sql.ts";
import { payerOf } from "../origin.ts";
import type { TurnRow } from "../turns/rows.ts";
import { oneLine } from "../turns/turn-text.ts";

const KEPT_DAYS = 400;

/**
 * Books the current attempt's use so far, less what earlier days were charged for it. A figure never falls, so a
 * repeated report adds nothing and a sandbox cannot give itself a refund.
 */
export async function charge(db: Queries, turn: TurnRow, used: Usage): Promise<void> {
  const rest = (column: Sql, total: number | null): Sql =>
    sql`${total}::numeric - least(${total}::numeric, coalesce(sum(${column}), 0))`;
  const raise = (column: Sql): Sql => sql`${column} = greatest(spend.${column}, excluded.${column})`;
  await db.run(sql`
    insert into spend (execution_id, attempt, day, channel, requester, requester_name,
      input_tokens, output_tokens, cache_read_input_tokens, cache_creation_input_tokens, cost_usd)
    select ${turn.id}, ${turn.attempts}, (select day from budget_day), ${turn.origin.channel}, ${payerOf(turn.origin)},
      ${oneLine(turn.metadata.user_name)},
      ${rest(sql`input_tokens`, used.input_tokens)},
      ${rest(sql`output_tokens`, used.output_tokens)},
      ${rest(sql`cache_read_input_tokens`, used.cache_read_input_tokens)},
      ${rest(sql`cache_creation_input_tokens`, used.cache_creation_input_tokens)},
      ${rest(sql`cost_usd`, used.cost_usd)}
    from spend where execution_id = ${turn.id} and attempt = ${turn.attempts} and day <> (select day from budget_day)
    on conflict (execution_id, attempt, day) do update set
      ${raise(sql`input_tokens`)}, ${raise(sql`output_tokens`)}, ${raise(sql`cache_read_input_tokens`)},
      ${raise(sql`cache_creation_input_tokens`)}, ${raise(sql`cost_usd`)}`);
}

export async function pruneSpend(db: Queries): Promise<void> {
  await db.run(sql`delete from spend where day < current_date - ${KEPT_DAYS}::int`);
  // Only today's are read, and the budgets' time zone may be a day or two behind the database's.
  await db.run(sql`delete from spend_totals where day < current_date - 2`);
}
