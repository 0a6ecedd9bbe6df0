import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";

/** Whether anything is stored for this one requester. */
export async function hasOwnSecrets(db: Queries, requester: string): Promise<boolean> {
  return (
    (await db.first(sql`select from config where scope = 'user' and scope_id = ${requester} limit 1`)) !== undefined
  );
}
