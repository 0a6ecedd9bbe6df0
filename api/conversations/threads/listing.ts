import { ApiError } from "../../../lib/errors.ts";
import type { ThreadStatus } from "../../../protocol/api/conversations.ts";
import { threadIdOf } from "../../../protocol/console/thread-id.ts";
import type { Queries } from "../../base/db/database.ts";
import { type Sql, sql } from "../../base/db/sql.ts";
import { ASSIGNMENT_COLUMNS, type AssignmentRow, describeAssignment } from "./assignments.ts";

type Row = Pick<ThreadStatus, "thread_key" | "title" | "pending_messages" | "created_at" | "updated_at"> & {
  position: string;
  assignment: AssignmentRow;
  is_busy: boolean;
  has_sandbox: boolean;
};

const SELECT = sql`
  select t.thread_key, title, t.created_at, updated_at, to_jsonb(a) as assignment,
    (extract(epoch from updated_at) * 1000000)::bigint::text as position,
    (select count(*) from messages where thread_key = t.thread_key and execution_id is null) as pending_messages,
    exists (select from executions where thread_key = t.thread_key and completed_at is null) as is_busy,
    exists (select from runtimes where id = a.runtime_id and state in ('pending', 'starting', 'live')) as has_sandbox
  from threads t, lateral (
    select ${ASSIGNMENT_COLUMNS} from assignments where thread_key = t.thread_key and generation = t.generation) a`;

export const unknownThread = (key: string): ApiError =>
  new ApiError(404, "THREAD_NOT_FOUND", `There is no thread ${key}.`);

export async function isKnownThread(db: Queries, key: string): Promise<boolean> {
  return (await db.first(sql`select from threads where thread_key = ${key} and generation > 0`)) !== undefined;
}

export async function threadKeyOf(db: Queries, id: string): Promise<string | undefined> {
  const row = await db.first<{ thread_key: string }>(
    sql`select thread_key from threads where thread_id(thread_key) = ${id}`,
  );
  return row?.thread_key;
}

/** A range, not LIKE, so that the index serves it and no character is special. */
export function keyStartsWith(column: Sql, prefix: string | undefined): Sql {
  return prefix ? sql`${column} between ${prefix} and ${`${prefix}\u{10FFFF}`}` : sql`true`;
}

export async function threadStatusOf(db: Queries, key: string): Promise<ThreadStatus> {
  const row = await db.first<Row>(sql`${SELECT} where t.thread_key = ${key}`);
  if (!row) throw unknownThread(key);
  return describe(row);
}

export interface ThreadFilter {
  prefix?: string;
  active?: boolean;
  /** Only those with an unfinished turn. */
  busy?: boolean;
  /** Text anywhere in the title or the key. */
  q?: string;
  /** Only those that this API key started. */
  startedBy?: string;
  /** Only those whose keys this selects. */
  among?: Sql;
  cursor?: string;
  limit: number;
}

/** The most recently active come first. */
export async function listThreads(
  db: Queries,
  { prefix, active, busy, q, startedBy, among, cursor, limit }: ThreadFilter,
): Promise<{ threads: ThreadStatus[]; cursor: string | null; has_more: boolean }> {
  const [position, key = ""] = cursor?.split(".") ?? [];
  const after = position
    ? sql`(updated_at, t.thread_key) <
        (to_timestamp(0) + ${position}::bigint * interval '1 microsecond', ${Buffer.from(key, "base64url").toString()})`
    : sql`true`;
  const activity = active === undefined ? sql`true` : sql`(a.released_at is null) = ${active}`;
  const rows = await db.rows<Row>(sql`
    ${SELECT} where ${keyStartsWith(sql`t.thread_key`, prefix)} and ${activity} and ${after}
      ${startedBy ? sql`and started_by = ${startedBy}` : sql``}
      ${among ? sql`and t.thread_key in (${among})` : sql``}
      ${busy ? sql`and t.thread_key in (select thread_key from executions where completed_at is null)` : sql``}
      ${q ? sql`and strpos(lower(concat_ws(' ', title, t.thread_key collate "default")), lower(${q})) > 0` : sql``}
    order by updated_at desc, t.thread_key desc limit ${limit + 1}`);
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return {
    threads: rows.slice(0, limit).map(describe),
    cursor: last ? `${last.position}.${Buffer.from(last.thread_key).toString("base64url")}` : null,
    has_more: last !== undefined,
  };
}

function describe({ assignment, is_busy, has_sandbox, position: _position, ...thread }: Row): ThreadStatus {
  const isActive = assignment.released_at === null;
  const atRest = has_sandbox ? "idle" : "suspended";
  return {
    id: threadIdOf(thread.thread_key),
    ...thread,
    status: is_busy ? "busy" : isActive ? atRest : "released",
    harness: assignment.harness,
    active_assignment: isActive ? describeAssignment(assignment) : null,
  };
}
