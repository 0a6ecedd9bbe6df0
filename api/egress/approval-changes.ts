import type { DeliveryTarget } from "../../protocol/api/conversations.ts";
import type { Approval } from "../../protocol/api/egress.ts";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import type { Queries, Transaction } from "../base/db/database.ts";
import { newId } from "../base/db/ids.ts";
import type { Sql } from "../base/db/sql.ts";
import { json, seconds, sql } from "../base/db/sql.ts";
import type { LockedThread } from "../conversations/threads/lock.ts";
import { pauseDeadlines } from "../conversations/turns/changes.ts";
import { showCard } from "./approval-card.ts";
import type { ApprovalLock, ApprovalRow, Held } from "./approval-rows.ts";
import { APPROVAL_COLUMNS, APPROVAL_TOPIC } from "./approval-rows.ts";

// Every write to `approvals`, in the order of an approval's life.

const ROW = sql`fingerprint, card, ${APPROVAL_COLUMNS}`;

export async function insertApproval(
  lock: ApprovalLock,
  held: Held,
  card: DeliveryTarget | null,
  lifetimeSeconds: number,
): Promise<Approval> {
  const row = await lock.tx.one<ApprovalRow>(sql`
    insert into approvals (
      id, thread_key, execution_id, requester, approvers, fingerprint, method, host, path, preview, waiters, expires_at,
      summary, operation, card
    ) values (
      ${newId("apr")}, ${held.thread_key}, (select id from executions where id = ${held.execution_id}), ${held.requester},
      ${held.approvers}, ${held.fingerprint}, ${held.method}, ${held.host}, ${held.path}, ${held.preview},
      ${[held.requestId]}, now() + ${seconds(lifetimeSeconds)}, ${held.summary}, ${held.operation}, ${json(card)}
    ) returning ${ROW}`);
  await announce(lock, row);
  return row;
}

/** Adds a request to those that wait. If the approval is decided and unused, this request uses it up. */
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
    returning ${ROW}`);
  if (moved) await announce(lock, moved);
}

/** A decision that comes too late expires the approval instead. */
export async function settleApproval(
  lock: ApprovalLock,
  id: string,
  status: Approval["status"],
  decider: string | null,
  allowsThread = false,
): Promise<void> {
  const row = await lock.tx.first<ApprovalRow>(sql`
    update approvals set
      status = case when expires_at > now() then ${status} else 'expired' end,
      decided_by = case when expires_at > now() then ${decider} end,
      allows_thread = expires_at > now() and ${allowsThread},
      is_untold = expires_at > now() and execution_id is not null,
      decided_at = now()
    where id = ${id} and status = 'pending' returning ${ROW}`);
  if (row) await announce(lock, row);
}

/** `status` is that of the answer, if one came. */
export async function markSent(tx: Transaction, requestId: string, status: number | null): Promise<void> {
  const row = await tx.first<ApprovalRow>(sql`
    update approvals set outcome = ${json({ status })}
    where used_by = ${requestId} and status = 'approved' and outcome is null returning ${ROW}`);
  if (row) showCard(tx, row);
}

/** The request that took the approval was not sent after all, so the next identical one may have it. */
export async function markUnsent(tx: Transaction, requestId: string): Promise<void> {
  const row = await tx.first<ApprovalRow>(sql`
    update approvals set used_by = null, is_untold = execution_id is not null
    where used_by = ${requestId} and status = 'approved' and outcome is null returning ${ROW}`);
  if (row) tx.notify(APPROVAL_TOPIC, row.fingerprint);
}

export function markTold(tx: Transaction, id: string): void {
  tx.send(sql`update approvals set is_untold = false where id = ${id}`);
}

export function purgeApprovals({ tx, key }: LockedThread, _generation: number, spared: string[]): void {
  tx.send(sql`delete from approvals where thread_key = ${key} and execution_id is null and status <> 'pending'`);
  tx.send(
    sql`update approvals set preview = '', summary = null, card = null, allows_thread = false where execution_id = any(${spared})`,
  );
}

export async function pruneApprovals(db: Queries, before: Sql): Promise<void> {
  await db.run(sql`delete from approvals where created_at < ${before} and status <> 'pending' and expires_at < now()`);
}

/** Tells the thread and the waiting requests of a change, and stops the turn's clocks while anything is pending. */
async function announce({ tx, thread }: ApprovalLock, row: ApprovalRow): Promise<void> {
  const {
    id,
    status,
    execution_id,
    method,
    host,
    path,
    preview,
    requester,
    approvers,
    decided_by,
    expires_at,
    summary,
  } = row;
  tx.notify(APPROVAL_TOPIC, row.fingerprint);
  showCard(tx, row);
  if (!thread) return;
  const request = { execution_id, method, host, path, preview, summary, requester };
  const state = { approval_id: id, status, approvers, decided_by, expires_at, has_card: row.has_card };
  thread.emit({ event: "approval_state", data: { type: "approval.state", ...request, ...state } });
  if (!row.execution_id) return;
  const { until } = await tx.one<{ until: string | null }>(sql`
    select max(expires_at) as until from approvals where execution_id = ${row.execution_id} and status = 'pending'`);
  pauseDeadlines(thread, row.execution_id, until);
}
