import type { Database } from "../../base/db/database.ts";
import { seconds, sql } from "../../base/db/sql.ts";
import { forgiveTime } from "./changes.ts";

/** Well above the time between two checks of the deadlines. */
const SLEEP_SECONDS = 90;
const MARK_SECONDS = 10;

/** False after the machine has slept, until the running turns' deadlines have been put back by that time. */
export const IS_AWAKE = sql`(select seen_at > now() - ${seconds(SLEEP_SECONDS)} from awake)`;

/**
 * Deadlines are times on the database's clock, which runs on while the machine sleeps. So a time in which no replica
 * was awake does not count toward them.
 */
export async function forgiveSleep(db: Database): Promise<void> {
  const isDue = sql`abs(extract(epoch from now() - seen_at)) > ${MARK_SECONDS}`;
  if (!(await db.first(sql`select from awake where ${isDue}`))) return;
  await db.transaction(async (tx) => {
    const last = await tx.one<{ seen_at: string; is_awake: boolean }>(sql`
      select seen_at, seen_at > now() - ${seconds(SLEEP_SECONDS)} as is_awake from awake for update`);
    if (!last.is_awake) forgiveTime(tx, last.seen_at);
    tx.send(sql`update awake set seen_at = now()`);
  });
}
