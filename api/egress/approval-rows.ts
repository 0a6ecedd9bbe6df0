import type { Approval, ApprovalsQuery } from "../../protocol/api/egress.ts";
import type { Database, Queries, Transaction } from "../base/db/database.ts";
import type { Sql } from "../base/db/sql.ts";
import { sql } from "../base/db/sql.ts";
import { type LockedThread, withThread } from "../conversations/threads/lock.ts";
import { pauseDeadlines } from "../conversations/turns/changes.ts";

/** Keyed by fingerprint: an approval was made or settled. */
export const APPROVAL_TOPIC = "approval";

export const APPROVAL_COLUMNS = sql`id, status, thread_key, execution_id, method, host, path, preview, requester,
  approvers, decided_by, created_at, expires_at, decided_at`;

export type ApprovalRow = Approval & { fingerprint: string };

export interface ApprovalLock {
  tx: Transaction;
  thread: LockedThread | undefined;
}

/** A thread's approvals change under its lock. Those of no thread share one lock. */
export function withApprovals<Result>(
  db: Database,
  threadKey: string | null,
  work: (lock: ApprovalLock) => Promise<Result>,
): Promise<Result> {
  if (threadKey !== null) return withThread(db, threadKey, (thread) => work({ tx: thread.tx, thread }));
  return db.transaction(async (tx) => {
    await tx.run(sql`select pg_advisory_xact_lock(hashtext('approvals'), 0)`);
    return work({ tx, thread: undefined });
  });
}

/** Tells the thread and the waiting requests of a change, and stops the turn's clocks while anything is pending. */
export async function announce({ tx, thread }: ApprovalLock, row: ApprovalRow): Promise<void> {
  const { id, fingerprint, thread_key: _key, created_at: _created, decided_at: _decided, ...state } = row;
  tx.notify(APPROVAL_TOPIC, fingerprint);
  if (!thread) return;
  thread.emit({ event: "approval_state", data: { type: "approval.state", approval_id: id, ...state } });
  if (!row.execution_id) return;
  const { until } = await tx.one<{ until: string | null }>(sql`
    select max(expires_at) as until from approvals where execution_id = ${row.execution_id} and status = 'pending'`);
  pauseDeadlines(thread, row.execution_id, until);
}

export function findApproval(db: Queries, id: string): Promise<Approval | undefined> {
  return db.first(sql`select ${APPROVAL_COLUMNS} from approvals where id = ${id}`);
}

/** Newest first. */
export function listApprovals(db: Queries, { thread_key, status, limit }: ApprovalsQuery): Promise<Approval[]> {
  return db.rows(sql`
    select ${APPROVAL_COLUMNS} from approvals
    where (${status}::text is null or status = ${status}) ${thread_key ? sql`and thread_key = ${thread_key}` : sql``}
    order by created_at desc limit ${limit}`);
}

export function purgeApprovals({ tx, key }: LockedThread, _generation: number, spared: string[]): void {
  tx.send(sql`delete from approvals where thread_key = ${key} and execution_id is null and status <> 'pending'`);
  tx.send(sql`update approvals set preview = '' where execution_id = any(${spared})`);
}

export async function pruneApprovals(db: Queries, before: Sql): Promise<void> {
  await db.run(sql`delete from approvals where created_at < ${before} and status <> 'pending' and expires_at < now()`);
}
