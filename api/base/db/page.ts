import type { Queries } from "./database.ts";
import { type Sql, sql } from "./sql.ts";

/** A page of messages or turns. It ends with the row that passes this. @limit Requests */
const PAGE_BYTES = 4 * 1024 * 1024;

export interface PageRequest {
  /** They may call the row `listed`. */
  columns: Sql;
  /** A table with a `seq` column. */
  from: Sql;
  where: Sql;
  /** One row's size. */
  bytes: Sql;
  order: "asc" | "desc";
  cursor?: string;
  limit: number;
}

export interface PageEnd {
  cursor: string | null;
  has_more: boolean;
}

/** Reads rows that may be large, bounded by their count and their size. */
export async function readPage<Row>(
  db: Queries,
  { columns, from, where, bytes, order, cursor, limit }: PageRequest,
): Promise<{ rows: Row[] } & PageEnd> {
  const [isAhead, inOrder] =
    order === "asc"
      ? [sql`seq > ${cursor ?? 0}`, sql`order by seq`]
      : [sql`seq < ${cursor ?? Number.MAX_SAFE_INTEGER}`, sql`order by seq desc`];
  const rows = await db.rows<{ seq: number; is_followed: boolean }>(sql`
    select seq, is_followed, ${columns} from (
      select *, sum(${bytes}) over page - (${bytes}) as bytes_before, lead(seq) over page is not null as is_followed
      from ${from} where ${where} and ${isAhead} window page as (${inOrder}) ${inOrder} limit ${limit}
    ) listed where bytes_before < ${PAGE_BYTES} ${inOrder}`);
  const last = rows.at(-1);
  return {
    rows: rows.map(({ seq: _seq, is_followed: _isFollowed, ...row }) => row as Row),
    cursor: last?.seq.toString() ?? cursor ?? null,
    has_more: last?.is_followed ?? false,
  };
}
