import type { Approval } from "../../protocol/api/egress.ts";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import type { Queries } from "../base/db/database.ts";
import { newId } from "../base/db/ids.ts";
import type { Sql } from "../base/db/sql.ts";
import { seconds, sql } from "../base/db/sql.ts";
import type { LockedThread } from "../conversations/threads/lock.ts";
import { pauseDeadlines } from "../conversations/turns/changes.ts";
import type { ApprovalLock, ApprovalRow, Held } from "./approval-rows.ts";
import { APPROVAL_COLUMNS, APPROVAL_TOPIC } from "./approval-rows.ts";

// Every write to `approvals`, in the order of an approval's life.

export async function insertApproval(lock: ApprovalLock, held: Held, lifetimeSeconds: number): Promise<Approval> {
  const row = await lock.tx.one<ApprovalRow>(sql`
    insert into approvals (
      id, thread_key, execution_id, requester, approvers, fingerprint, method, host, path, preview, waiters, expires_at
    ) values (
      ${newId("apr")}, ${held.thread_key}, (select id from executions where id = ${held.execution_id}), ${held.requester},
      ${held.approvers}, ${held.fingerprint}, ${held.method}, ${held.host}, ${held.path}, ${held.preview},
      ${[held.requestId]}, now() + ${seconds(lifetimeSeconds)}
    ) returning fingerprint, ${APPROVAL_COLUMNS}`);
  await announce(lock, row);
  return row;
}

/** The first request to come after a decision takes it. */
export async function addWaiter(lock: ApprovalLock, id: string, requestId: string): Promise<void> {
  await lock.tx.run(sql`
    update approvals set
      waiters = (${requestId}::text || array_remove(waiters, ${requestId}))[:${PROXY_LIMITS.connections}::int],
      used_by = case when status <> 'pending' then coalesce(used_by, ${requestId}) end
    where id = ${id}`);
}

/** A later turn that waits on an earlier one's approval must show it, and have its clocks stopped too. */
export async function moveToTurn(lock: ApprovalLock, id: string, turnId: string | null): Promise<void> {
  const moved = await lock.tx.first<ApprovalRow>(sql`
    update approvals set execution_id = ${turnId}
    where id = ${id} and execution_id is distinct from ${turnId}
      and exists (select from executions where id = ${turnId} and status = 'running')
    returning fingerprint, ${APPROVAL_COLUMNS}`);
  if (moved) await announce(lock, moved);
}

/** A decision that comes too late expires the approval instead. */
export async function settleApproval(
  lock: ApprovalLock,
  id: string,
  status: Approval["status"],
  decider: string | null,
): Promise<void> {
  const row = await lock.tx.first<ApprovalRow>(sql`
    update approvals set
      status = case when expires_at > now() then ${status} else 'expired' end,
      decided_by = case when expires_at > now() then ${decider} end,
      decided_at = now()
    where id = ${id} and status = 'pending' returning fingerprint, ${APPROVAL_COLUMNS}`);
  if (row) await announce(lock, row);
}

export function purgeApprovals({ tx, key }: LockedThread, _generation: number, spared: string[]): void {
  tx.send(sql`delete from approvals where thread_key = ${key} and execution_id is null and status <> 'pending'`);
  tx.send(sql`update approvals set preview = '' where execution_id = any(${spared})`);
}

export async function pruneApprovals(db: Queries, before: Sql): Promise<void> {
  await db.run(sql`delete from approvals where created_at < ${before} and status <> 'pending' and expires_at < now()`);
}

/** Tells the thread and the waiting requests of a change, and stops the turn's clocks while anything is pending. */
async function announce({ tx, thread }: ApprovalLock, row: ApprovalRow): Promise<void> {
  const { id, fingerprint, thread_key: _key, created_at: _created, decided_at: _decided, ...state } = row;
  tx.notify(APPROVAL_TOPIC, fingerprint);
  if (!thread) return;
  thread.emit({ event: "approval_state", data: { type: "approval.state", approval_id: id, ...state } });
  if (!row.execution_id) return;
  const { until } = await tx.one<{ until: string | null }>(sql`
    select max(expires_at) as until from approvals where execution_id = ${row.execution_id} and status = 'pending'`);
  pauseDeadlines(thread, row.execution_id, until);
}
