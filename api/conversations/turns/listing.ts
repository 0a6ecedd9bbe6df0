import type { Execution } from "../../../protocol/api/conversations.ts";
import type { Queries } from "../../base/db/database.ts";
import { type PageEnd, readPage } from "../../base/db/page.ts";
import { sql } from "../../base/db/sql.ts";
import type { Traced } from "../../base/trace-context.ts";
import { placeInTrace } from "../../base/trace-context.ts";
import { LISTED_WRITES } from "./outside-writes.ts";
import { TURN_ORIGIN } from "./rows.ts";

const COLUMNS = sql`
  id as execution_id, thread_key, generation as assignment_generation, execute_id, user_id, goal_id, effects,
  ${TURN_ORIGIN} as origin,
    status, waiting, attempts, terminal_reason, result_text, error_text, agent_thread_id, usage, metadata,
    created_at, started_at, completed_at, traceparent,
    (select coalesce(jsonb_agg(w), '[]') from (
      select method, host, path from outside_writes where execution_id = listed.id order by id limit ${LISTED_WRITES}) w
    ) as outside_writes`;

type Row = Omit<Execution, "trace_id"> & Pick<Traced, "traceparent">;

function describe({ traceparent, ...turn }: Row): Execution {
  return { ...turn, trace_id: placeInTrace({ id: turn.execution_id, traceparent }).traceId };
}

export async function findTraced(db: Queries, id: string): Promise<Traced> {
  return {
    id,
    traceparent: null,
    ...(await db.first<object>(sql`select traceparent from executions where id = ${id}`)),
  };
}

export async function findTurn(db: Queries, id: string): Promise<Execution | undefined> {
  const row = await db.first<Row>(sql`select ${COLUMNS} from executions listed where id = ${id}`);
  return row && describe(row);
}

export async function listTurns(
  db: Queries,
  threadKey: string,
  { cursor, limit }: { cursor?: string; limit: number },
): Promise<{ executions: Execution[] } & PageEnd> {
  const { rows, ...end } = await readPage<Row>(db, {
    columns: COLUMNS,
    from: sql`executions`,
    where: sql`thread_key = ${threadKey}`,
    bytes: sql`coalesce(octet_length(result_text), 0) + coalesce(octet_length(error_text), 0) + octet_length(metadata::text)`,
    order: "desc",
    cursor,
    limit,
  });
  return { executions: rows.map(describe), ...end };
}
