import { BUDGET_SCOPES } from "../../../protocol/api/budgets.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import type { TurnRow } from "../turns/rows.ts";
import { capIn, SPENT_TODAY } from "./caps.ts";
import type { Spender } from "./message.ts";
import { explain, type ReachedCap } from "./message.ts";

/** Why the turn may spend no more, in words for its thread. Undefined while it is under every cap. */
export function whyOverBudget(db: Queries, turn: TurnRow): Promise<string | undefined> {
  return check(db, turn, turn.id);
}

/** The same for a turn like this one that has yet to be queued. */
export function whyNoNewTurn(db: Queries, turn: Spender): Promise<string | undefined> {
  return check(db, turn, null);
}

/** The same for a model call that no turn accounts for. */
export function whyNoCall(db: Queries): Promise<string | undefined> {
  return check(db, { metadata: {}, origin: { channel: null, requester: null, payer: null } }, null);
}

/** The widest cap is named first, since raising a narrower one would not help. Only what has a cap is summed. */
async function check(db: Queries, turn: Spender, turnId: string | null): Promise<string | undefined> {
  const { channel, requester, payer } = turn.origin;
  const reached = await db.first<ReachedCap>(sql`
    with capped as materialized (
      select scope, scope_id, ${capIn("usd")} as usd, ${capIn("tokens")} as tokens
      from (values ('install', ''), ('channel', ${channel}), ('user', ${requester}), ('user', ${payer}), ('turn', ''))
        as budget (scope, scope_id)
      where scope_id is not null
    )
    select scope, scope_id, unit, cap, spent, timezone, resets_at
    from (select scope, scope_id, usd, tokens from capped where coalesce(usd, tokens) is not null) budget, budget_day, lateral (
      select coalesce(sum(cost_usd), 0) as usd, coalesce(sum(tokens), 0) as tokens from (
        select cost_usd, tokens ${SPENT_TODAY}
        union all
        select cost_usd, tokens from spend where budget.scope = 'turn' and execution_id = ${turnId}
      ) counted
    ) used, lateral (values ('usd', budget.usd, used.usd), ('tokens', budget.tokens, used.tokens)) as units (unit, cap, spent)
    where spent >= cap
    order by array_position(${BUDGET_SCOPES}::text[], scope), unit desc limit 1`);
  return reached && explain(reached, turn);
}
