import type { AuditEntry, AuditPage, AuditQuery, ProxyAuditRecord } from "../../protocol/api/egress.ts";
import type { Core } from "../base/core.ts";
import type { Queries } from "../base/db/database.ts";
import { json, seconds, sql } from "../base/db/sql.ts";
import { markSent, markUnsent, pruneApprovals } from "./approval-changes.ts";

const PRUNE_ROWS = 10_000;
const COLUMNS = sql`id, at, thread_key, execution_id, requester, tool, method, host, path, status, refusal, secrets,
  dropped_headers, duration_ms, summary`;

export async function storeAudit(
  { db, log }: Pick<Core, "db" | "log">,
  sandboxId: string,
  records: ProxyAuditRecord[],
  lost: number,
): Promise<void> {
  await db.run(sql`
    insert into audit_log (runtime_id, ${COLUMNS})
    select ${sandboxId}, ${COLUMNS} from jsonb_populate_recordset(null::audit_log, ${json(records)})
    on conflict (id) do nothing`);
  for (const { id, sent, status, refusal } of records) {
    if (sent === undefined) continue;
    await db.transaction((tx) => (sent ? markSent(tx, id, refusal ? null : status) : markUnsent(tx, id)));
  }
  if (lost > 0) log.error({ runtime_id: sandboxId, lost }, "A proxy could not keep some of its audit records");
  const headers = [...new Set(records.flatMap((record) => record.dropped_headers))];
  if (headers.length === 0) return;
  const { thread_key, execution_id } = records[0] ?? {};
  log.info(
    { runtime_id: sandboxId, thread_key, execution_id, headers },
    "Dropped headers that BOBBIN_EGRESS_ALLOW_HEADERS lacks",
  );
}

/** Newest first. */
export async function searchAudit(db: Queries, query: AuditQuery): Promise<AuditPage> {
  const { thread_key, requester, host, method, status, secret, q, since, until, cursor, limit } = query;
  // The filters that have an index are left out of the text when unused, so that each plan can use it.
  const rows = await db.rows<AuditEntry & { seq: number }>(sql`
    select seq, runtime_id, ${COLUMNS} from audit_log
    where seq < coalesce(${cursor}::bigint, 9223372036854775807)
      ${thread_key ? sql`and thread_key = ${thread_key}` : sql``}
      ${host ? sql`and host = ${host}` : sql``}
      ${since || until ? sql`and at >= ${timeOr(since, "-infinity")} and at < ${timeOr(until, "infinity")}` : sql``}
      and (${requester}::text is null or requester = ${requester})
      and (${method}::text is null or method = ${method})
      and (${status}::int is null or status = ${status})
      and (${secret}::text is null or ${secret} = any(secrets))
      and (${q}::text is null or strpos(lower(concat_ws(' ', host || path, summary, thread_key, requester)), lower(${q})) > 0)
    order by seq desc limit ${limit + 1}`);
  const page = rows.slice(0, limit);
  const has_more = rows.length > limit;
  return {
    entries: page.map(({ seq: _, ...entry }) => entry),
    cursor: has_more ? String(page.at(-1)?.seq) : null,
    has_more,
  };
}

/** Postgres refuses some valid ISO text, such as the year 0 or an offset of over 16 hours, but takes any date. */
function timeOr(text: string | undefined, fallback: string): Date | string {
  return text ? new Date(text) : fallback;
}

/** Deletes some of the audit records and settled approvals that are past keeping. Returns whether more may be left. */
export async function pruneAudit(db: Queries, retentionDays: number): Promise<boolean> {
  const oldest = sql`now() - ${seconds(retentionDays * 86_400)}`;
  await pruneApprovals(db, oldest);
  const pruned = await db.run(sql`
    delete from audit_log where seq in (select seq from audit_log where at < ${oldest} limit ${PRUNE_ROWS})`);
  return pruned === PRUNE_ROWS;
}
