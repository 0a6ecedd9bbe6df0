import { Gauge, Registry } from "prom-client";
import type { Queries } from "../base/db/database.ts";
import { type Sql, sql } from "../base/db/sql.ts";
import { IS_WARM } from "../conversations/sandboxes/rows.ts";

const age = (time: Sql): Sql => sql`coalesce(extract(epoch from now() - min(${time})), 0)`;
const WAITING = sql`executions where completed_at is null and status in ('queued', 'retry_wait')`;
const UNDELIVERED = sql`deliveries where status = 'pending' and ready_at is not null`;

/** Name, help, and what follows `select`. Each is served by a partial index. */
const GAUGES: [string, string, Sql][] = [
  ["queue_depth", "Turns that wait to run", sql`count(*) from ${WAITING}`],
  ["queue_oldest_seconds", "Age of the oldest turn that waits", sql`${age(sql`created_at`)} from ${WAITING}`],
  [
    "turns_running",
    "Turns in a sandbox",
    sql`count(*) from executions where status in ('running', 'cancel_requested')`,
  ],
  [
    "sandboxes",
    "Agent sandboxes, warm ones included",
    sql`count(*) from runtimes where role = 'agent' and state <> 'stopped'`,
  ],
  [
    "sandboxes_warm",
    "Warm sandboxes that are ready for a thread",
    sql`count(*) from runtimes where ${IS_WARM} and linked and boot_state = 'ready_for_prompt' and missing = '{}'`,
  ],
  [
    "sandboxes_waiting_for_credentials",
    "Sandboxes whose harness lacks credentials",
    sql`count(*) from runtimes where state = 'live' and missing <> '{}'`,
  ],
  ["approvals_pending", "Requests held for approval", sql`count(*) from approvals where status = 'pending'`],
  [
    "inbox_pending",
    "Inbox items not yet handled",
    sql`count(*) from (
      select from inbox where status = 'pending' union all select from platform_inbox where status = 'pending') items`,
  ],
  ["deliveries_pending", "Results that are ready and not yet delivered", sql`count(*) from ${UNDELIVERED}`],
  ["deliveries_oldest_seconds", "Age of the oldest undelivered result", sql`${age(sql`ready_at`)} from ${UNDELIVERED}`],
  ["deliveries_dead", "Deliveries that were given up", sql`count(*) from deliveries where status = 'dead'`],
];

/** The state of the whole install, read in one statement. */
export async function readGauges(db: Queries): Promise<Registry> {
  const selects = GAUGES.map(([, , query]) => sql`(select ${query})`).reduce((list, next) => sql`${list}, ${next}`);
  const { values } = await db.one<{ values: number[] }>(sql`select jsonb_build_array(${selects}) as values`);
  const registry = new Registry();
  for (const [index, [name, help]] of GAUGES.entries()) {
    new Gauge({ name: `bobbin_${name}`, help, registers: [registry] }).set(values[index] ?? 0);
  }
  return registry;
}
