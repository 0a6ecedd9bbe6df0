import type { Memory } from "../../protocol/api/memories.ts";
import type { Queries } from "../base/db/database.ts";
import { type Sql, sql } from "../base/db/sql.ts";
import type { Shelf } from "./reach.ts";

export const MEMORY_COLUMNS = sql`id, scope, nullif(scope_id, '') as scope_id, text, author, thread_key, execution_id,
  created_at, updated_at`;

/** `all` is for the operator. */
export type Reach = Shelf[] | "all";

export function inReach(reach: Reach): Sql {
  if (reach === "all") return sql`true`;
  const [scopes, ids] = [reach.map(({ scope }) => scope), reach.map(({ id }) => id)];
  return sql`(scope, scope_id) in (select scope, id from unnest(${scopes}::text[], ${ids}::text[]) as shelf (scope, id))`;
}

/** Oldest first. */
export async function notesOn(db: Queries, shelves: Shelf[]): Promise<Memory[]> {
  if (shelves.length === 0) return [];
  return db.rows<Memory>(sql`select ${MEMORY_COLUMNS} from memories where ${inReach(shelves)} order by seq`);
}
