import type { Usage } from "../../../protocol/api/harness-events.ts";
import type { ModelCall } from "../../../protocol/api/model-calls.ts";
import type { Queries, Transaction } from "../../base/db/database.ts";
import { json, type Sql, sql } from "../../base/db/sql.ts";
import { payerOf } from "../origin.ts";
import type { TurnRow } from "../turns/rows.ts";
import { oneLine } from "../turns/turn-text.ts";

// Every write to `spend` and `model_calls`.

/** Records of spending. @limit Retention */
const KEPT_DAYS = 400;
/** Each model call's tokens and times. @limit Retention */
const CALLS_KEPT_DAYS = 30;
/** A call that no turn accounts for is booked alone, under this prefix and its own id. */
export const NO_TURN = "call:";

const TOKENS = sql`input_tokens + output_tokens + cache_read_input_tokens + cache_creation_input_tokens`;
const COUNTS = sql`input_tokens, output_tokens, cache_read_input_tokens, cache_creation_input_tokens`;
const SUMS = sql`coalesce(sum(input_tokens), 0) as input_tokens, coalesce(sum(output_tokens), 0) as output_tokens,
  coalesce(sum(cache_read_input_tokens), 0) as cache_read_input_tokens,
  coalesce(sum(cache_creation_input_tokens), 0) as cache_creation_input_tokens, sum(cost_usd) as cost_usd`;

/** One row of `spend` for each day. */
interface Account {
  id: string;
  attempt: number;
  channel: string | null;
  payer: string;
  name: string | null;
}

function accountOf({ id, origin, metadata }: TurnRow, attempt: number): Account {
  return { id, attempt, channel: origin.channel, payer: payerOf(origin), name: oneLine(metadata.user_name) };
}

/** Books what a harness reports of the current attempt. */
export function charge(db: Queries, turn: TurnRow, used: Usage): Promise<void> {
  return raiseTo(db, accountOf(turn, turn.attempts), used);
}

/** Stores a call, or its later figures, and books its attempt's new total. */
export async function chargeCall(
  tx: Transaction,
  sandboxId: string,
  turn: TurnRow | undefined,
  call: ModelCall & { cost_usd: number | null },
): Promise<void> {
  const account = turn
    ? accountOf(turn, call.attempt ?? turn.attempts)
    : { id: NO_TURN + call.id, attempt: 0, channel: null, payer: call.requester ?? "bobbin", name: null };
  const row = {
    ...call,
    runtime_id: sandboxId,
    execution_id: turn?.id,
    attempt: turn && account.attempt,
    model: call.model ?? call.path_model,
  };
  const columns = sql`id, runtime_id, execution_id, attempt, host, provider, model, status, ${COUNTS}, cost_usd, started_at, ended_at`;
  // Two proxies may report for one turn, and each total must include the other's call.
  tx.send(sql`select pg_advisory_xact_lock(hashtext('model_calls'), hashtext(${account.id}))`);
  const stored = await tx.first<{ execution_id: string | null }>(sql`
    insert into model_calls (${columns}) select ${columns} from jsonb_populate_record(null::model_calls, ${json(row)})
    on conflict (id) do update set (model, ${COUNTS}, cost_usd, ended_at) = (
      excluded.model, excluded.input_tokens, excluded.output_tokens, excluded.cache_read_input_tokens,
      excluded.cache_creation_input_tokens, excluded.cost_usd, excluded.ended_at)
    where model_calls.runtime_id = excluded.runtime_id and (excluded.ended_at is not null or model_calls.ended_at is null)
    returning execution_id`);
  // The turn was purged since the call's first figure, which stays booked to it.
  if (!stored || stored.execution_id !== (turn?.id ?? null)) return;
  const calls = turn ? sql`execution_id = ${turn.id} and attempt = ${account.attempt}` : sql`id = ${call.id}`;
  const total = await tx.one<Usage & { unpriced: number; tokens: number }>(sql`
    select ${SUMS}, sum(${TOKENS}) as tokens, coalesce(sum(${TOKENS}) filter (where cost_usd is null), 0) as unpriced
    from model_calls where ${calls}`);
  if (total.tokens > 0) await raiseTo(tx, account, total, total.unpriced);
}

/**
 * Books an account's use so far, less what earlier days were charged for it. A figure never falls. So a repeated
 * report adds nothing, a call that both the proxy and the harness report counts once, and nobody gets a refund.
 */
async function raiseTo(db: Queries, account: Account, used: Usage, unpriced: number | null = null): Promise<void> {
  const { id, attempt, channel, payer, name } = account;
  const rest = (column: Sql, total: number | null): Sql =>
    sql`${total}::numeric - least(${total}::numeric, coalesce(sum(${column}), 0))`;
  const raise = (column: Sql): Sql => sql`${column} = greatest(spend.${column}, excluded.${column})`;
  await db.run(sql`
    insert into spend (execution_id, attempt, day, channel, requester, requester_name, ${COUNTS}, cost_usd, unpriced_tokens)
    select ${id}, ${attempt}, (select day from budget_day), ${channel}, ${payer}, ${name},
      ${rest(sql`input_tokens`, used.input_tokens)},
      ${rest(sql`output_tokens`, used.output_tokens)},
      ${rest(sql`cache_read_input_tokens`, used.cache_read_input_tokens)},
      ${rest(sql`cache_creation_input_tokens`, used.cache_creation_input_tokens)},
      ${rest(sql`cost_usd`, used.cost_usd)},
      ${rest(sql`unpriced_tokens`, unpriced)}
    from spend where execution_id = ${id} and attempt = ${attempt} and day <> (select day from budget_day)
    on conflict (execution_id, attempt, day) do update set
      ${raise(sql`input_tokens`)}, ${raise(sql`output_tokens`)}, ${raise(sql`cache_read_input_tokens`)},
      ${raise(sql`cache_creation_input_tokens`)}, ${raise(sql`cost_usd`)}, unpriced_tokens = excluded.unpriced_tokens`);
}

/** A turn is named for the model that did most of its work, not for a smaller one that helped. */
function mainModel(turnId: string): Sql {
  return sql`(
    select model from model_calls where execution_id = ${turnId} and model is not null
    group by model order by sum(${TOKENS}) desc, min(started_at) limit 1) as model`;
}

/** What the proxy counted of one attempt. */
export function meteredFor(db: Queries, turnId: string, attempt: number): Promise<Usage> {
  return db.one(
    sql`select ${SUMS}, ${mainModel(turnId)} from model_calls where execution_id = ${turnId} and attempt = ${attempt}`,
  );
}

/** What all of a turn's attempts were charged. */
export function bookedFor(db: Queries, turnId: string): Promise<Usage | undefined> {
  return db.first(
    sql`select ${SUMS}, ${mainModel(turnId)} from spend where execution_id = ${turnId} having count(*) > 0`,
  );
}

export async function pruneSpend(db: Queries): Promise<void> {
  await db.run(sql`delete from spend where day < current_date - ${KEPT_DAYS}::int`);
  await db.run(sql`delete from model_calls where started_at < current_date - ${CALLS_KEPT_DAYS}::int`);
  // Only today's are read, and the budgets' time zone may be a day or two behind the database's.
  await db.run(sql`delete from spend_totals where day < current_date - 2`);
}
