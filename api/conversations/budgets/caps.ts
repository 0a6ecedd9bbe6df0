import type { BudgetScope, Caps } from "../../../protocol/api/budgets.ts";
import { BUDGET_SCOPES, type Budget, type BudgetAddress, type BudgetRequest } from "../../../protocol/api/budgets.ts";
import type { Queries } from "../../base/db/database.ts";
import { json, type Sql, sql } from "../../base/db/sql.ts";

// These two fragments read `scope` and `scope_id` from a relation named `budget`.

/** One unit's cap: a particular channel's or user's, else the stored default, else the setting. */
export function capIn(unit: "usd" | "tokens"): Sql {
  return sql`(
    select (caps ->> ${unit})::numeric from budgets
    where scope = budget.scope and scope_id in ('', budget.scope_id) and caps ? ${unit}
    order by scope_id desc, from_settings limit 1)`;
}

/** The rows whose sum counts against a daily budget. */
export const SPENT_TODAY = sql`
  from spend_totals where day = (select day from budget_day) and scope = budget.scope and scope_id = budget.scope_id`;

export function listBudgets(db: Queries): Promise<Budget[]> {
  return db.rows(describe(sql`true`));
}

export async function setBudget(db: Queries, { scope, scope_id, ...caps }: BudgetRequest): Promise<Budget> {
  await db.run(sql`
    insert into budgets values (${scope}, ${scope_id ?? ""}, false, ${json(caps)})
    on conflict (scope, scope_id, from_settings) do update set caps = budgets.caps || excluded.caps`);
  return db.one(describe(at({ scope, scope_id })));
}

export async function removeBudget(db: Queries, address: BudgetAddress): Promise<boolean> {
  return (await db.run(sql`delete from budgets where ${at(address)} and not from_settings`)) > 0;
}

function at({ scope, scope_id }: BudgetAddress): Sql {
  return sql`scope = ${scope} and scope_id = ${scope_id ?? ""}`;
}

function describe(filter: Sql): Sql {
  return sql`
    select scope, nullif(scope_id, '') as scope_id, ${capIn("usd")} as usd, ${capIn("tokens")} as tokens, stored,
      case when scope = 'install' or scope_id <> '' then (
        select jsonb_build_object('tokens', coalesce(sum(tokens), 0), 'cost_usd', sum(cost_usd)) ${SPENT_TODAY}
      ) end as spent_today
    from (select scope, scope_id, bool_or(not from_settings) as stored from budgets where ${filter} group by 1, 2) budget
    order by budget.scope_id <> '', array_position(${BUDGET_SCOPES}::text[], scope), budget.scope_id`;
}

/** The caps that the settings give. A stored cap wins over them. */
export async function setDefaultBudgets(db: Queries, defaults: Record<BudgetScope, Partial<Caps>>): Promise<void> {
  await db.run(sql`
    insert into budgets select key, '', true, value from jsonb_each(${json(defaults)})
    on conflict (scope, scope_id, from_settings) do update set caps = excluded.caps`);
}
