import { ApiError } from "../../../lib/errors.ts";
import * as schemas from "../../../protocol/api/budgets.ts";
import { meterReply, meterRequest } from "../../../protocol/api/model-calls.ts";
import { PROXY_PATHS } from "../../../protocol/proxy/link.ts";
import type { Core } from "../../base/core.ts";
import { sql } from "../../base/db/sql.ts";
import type { Router } from "../../base/http/router.ts";
import { idInScope } from "../../queues/deliveries/names.ts";
import { listBudgets, removeBudget, setBudget } from "./caps.ts";
import { meter } from "./metering.ts";
import type { Price } from "./prices.ts";
import { usageReport } from "./usage.ts";

export function budgetRoutes(router: Router, core: Pick<Core, "db" | "bus" | "log">, prices: Price[]): void {
  const { db, log } = core;
  const idOf = async (field: string, scope: string, given?: string | null): Promise<string | undefined> =>
    given ? idInScope(core, field, scope, given) : undefined;

  router.json(
    `POST ${PROXY_PATHS.meter}`,
    { internal: true, summary: "Book model calls", body: meterRequest, reply: meterReply },
    ({ caller, body }) => {
      if (caller.kind !== "proxy") throw new ApiError(403, "FORBIDDEN", "Only a proxy may ask this.");
      return meter(core, prices, caller.sandboxId, body);
    },
  );

  router.json(
    "GET /admin/budgets",
    { summary: "List the caps, with what was spent today", reply: schemas.budgetsReply },
    async () => ({
      budgets: await listBudgets(db),
      ...(await db.one<{ timezone: string; resets_at: string }>(sql`select timezone, resets_at from budget_day`)),
    }),
  );

  router.json(
    "PUT /admin/budgets",
    { summary: "Set a cap", body: schemas.budgetRequest, reply: schemas.budgetSavedReply },
    async ({ body }) => {
      const budget = await setBudget(db, { ...body, scope_id: await idOf("scope_id", body.scope, body.scope_id) });
      log.info(body, "A budget was set");
      return { ok: true as const, ...budget };
    },
  );

  router.json(
    "DELETE /admin/budgets",
    {
      summary: "Remove a stored cap, so that the default applies again",
      query: schemas.budgetAddress,
      reply: schemas.budgetDeletedReply,
    },
    async ({ query }) => {
      // The first release stored a name as it was given.
      const deleted =
        (await removeBudget(db, query)) ||
        (await removeBudget(db, { ...query, scope_id: await idOf("scope_id", query.scope, query.scope_id) }));
      if (deleted) log.info(query, "A budget was removed");
      return { ok: true as const, deleted };
    },
  );

  router.json(
    "GET /admin/usage",
    { summary: "Tokens and dollars by day, channel and user", query: schemas.usageQuery, reply: schemas.usageReply },
    async ({ query }) =>
      usageReport(db, {
        ...query,
        channel: await idOf("channel", "channel", query.channel),
        user: await idOf("user", "user", query.user),
      }),
  );
}
