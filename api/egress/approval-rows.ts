import type { DeliveryTarget } from "../../protocol/api/conversations.ts";
import type { Approval, ApprovalsQuery } from "../../protocol/api/egress.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import type { Database, Queries, Transaction } from "../base/db/database.ts";
import { type Sql, sql } from "../base/db/sql.ts";
import { type LockedThread, withThread } from "../conversations/threads/lock.ts";

/** Keyed by fingerprint: an approval was made or settled. */
export const APPROVAL_TOPIC = "approval";

export const APPROVAL_COLUMNS = sql`id, status, thread_key, execution_id, method, host, path, preview, requester,
  approvers, decided_by, created_at, expires_at, decided_at, summary, allows_thread, outcome,
  card is not null as has_card`;

export type ApprovalRow = Approval & { fingerprint: string; card: DeliveryTarget | null };

/** A request that a rule says to ask about. */
export interface Held
  extends Pick<Approval, "thread_key" | "execution_id" | "requester" | "method" | "host" | "path" | "preview"> {
  /** The same each time that one request is considered, and different for a retry. */
  requestId: string;
  fingerprint: string;
  approvers: string[];
  origin: Origin | null;
  summary: string | null;
  /** The same for the requests that one approval may allow for the rest of the thread. */
  operation: string;
}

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

export function findApproval(db: Queries, id: string): Promise<Approval | undefined> {
  return db.first(sql`select ${APPROVAL_COLUMNS} from approvals where id = ${id}`);
}

/** Newest first. `among` selects the keys of the threads to keep to. */
export function listApprovals(
  db: Queries,
  { thread_key, status, limit }: ApprovalsQuery,
  among?: Sql,
): Promise<Approval[]> {
  return db.rows(sql`
    select ${APPROVAL_COLUMNS} from approvals
    where (${status}::text is null or status = ${status}) ${thread_key ? sql`and thread_key = ${thread_key}` : sql``}
      ${among ? sql`and thread_key in (${among})` : sql``}
    order by created_at desc limit ${limit}`);
}
