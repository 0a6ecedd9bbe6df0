// The only module that writes `workflow_events`.
import type { Queries } from "../../base/db/database.ts";
import { type Sql, sql } from "../../base/db/sql.ts";

/** The first payload wins. Returns false for a later one. */
export async function insertEvent(db: Queries, key: string, payload: string): Promise<boolean> {
  const added = await db.run(sql`
    insert into workflow_events (key, payload) values (${key}, ${payload}) on conflict do nothing`);
  return added > 0;
}

/** A statement that deletes events from before `cutoff` for which no run waits, and returns their keys. */
export function deleteOldEvents(cutoff: Sql, limit: number): Sql {
  return sql`
    delete from workflow_events where key in (
      select key from workflow_events where created_at < ${cutoff}
        and not exists (select from workflow_checkpoints where status = 'waiting' and kind = 'event' and wait_key = key)
      limit ${limit} for update skip locked)
    returning key`;
}
