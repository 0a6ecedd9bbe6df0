import { okReply } from "../../protocol/api/fields.ts";
import { type PersonOverview, personOverview } from "../../protocol/api/front-ends.ts";
import type { Core } from "../base/core.ts";
import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import type { Router } from "../base/http/router.ts";
import { PERSON_TOPIC } from "../base/topics.ts";
import { capIn } from "../conversations/budgets/caps.ts";
import { usageReport } from "../conversations/budgets/usage.ts";
import { cancelSchedule } from "../workflows/schedules/personal.ts";
import { listSchedules } from "../workflows/schedules/store.ts";

const LIST_LENGTH = 20;

export function peopleRoutes(router: Router, { db }: Pick<Core, "db">): void {
  router.json(
    "GET /agent/people/{id}",
    { summary: "A person's unfinished turns, approvals, schedules and spending", reply: personOverview },
    ({ params }) => overviewOf(db, params.id),
  );

  router.json(
    "POST /agent/people/{id}/changed",
    { summary: "Say that a person's channels or account have changed", reply: okReply },
    async ({ params }) => {
      await db.transaction(async (tx) => tx.notify(PERSON_TOPIC, params.id.slice(0, 200)));
      return { ok: true as const };
    },
  );

  router.json(
    "DELETE /agent/people/{id}/schedules/{schedule}",
    { summary: "Cancel one of a person's schedules", reply: okReply },
    async ({ params }) => {
      await cancelSchedule(db, params.schedule, params.id);
      return { ok: true as const };
    },
  );
}

async function overviewOf(db: Queries, person: string): Promise<PersonOverview> {
  const turns = await db.rows<PersonOverview["turns"][number]>(sql`
    select e.id as execution_id, thread_key, title, e.status, e.created_at from executions e join threads using (thread_key)
    where completed_at is null and requester = ${person} order by e.seq desc limit ${LIST_LENGTH}`);
  const approvals = await db.rows<PersonOverview["approvals"][number]>(sql`
    select id, method, host, path, summary, requester, card, expires_at from approvals
    where status = 'pending' and ${person} = any(approvers) order by created_at desc limit ${LIST_LENGTH}`);
  const daily_cap = await db.one<PersonOverview["spending"]["daily_cap"]>(sql`
    select ${capIn("usd")} as usd, ${capIn("tokens")} as tokens from (select 'user' as scope, ${person}::text as scope_id) budget`);
  const { total, days } = await usageReport(db, { days: 30, user: person });
  const schedules = (await listSchedules(db, person)).slice(-LIST_LENGTH);
  return { turns, approvals, schedules, spending: { today: days.at(-1) ?? total, last_30_days: total, daily_cap } };
}
