import { ApiError } from "../../lib/errors.ts";
import type { Approval } from "../../protocol/api/egress.ts";
import { type Caller, hasScope, isPerson, requesterOf } from "../base/auth/callers.ts";
import type { Database } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { settleApproval } from "./approval-changes.ts";
import { findApproval, withApprovals } from "./approval-rows.ts";

export interface Decision {
  decision: "approve" | "deny";
  user_id?: string | null;
  scope?: "once" | "thread";
}

/** With `user_id` that person must be an approver. Without it an admin key decides as itself. A repeat is harmless. */
export async function decide(
  db: Database,
  caller: Caller,
  id: string,
  { decision, user_id, scope }: Decision,
): Promise<Approval> {
  const found = await findApproval(db, id);
  if (!found) throw new ApiError(404, "NOT_FOUND", `There is no approval ${id}.`);
  const decider = requesterOf(caller, user_id);
  if (!found.approvers.includes(decider) && (user_id || !hasScope(caller, "admin"))) {
    const who = [...found.approvers.filter(isPerson), "an admin"].join(" or ");
    throw new ApiError(403, "NOT_AN_APPROVER", `Only ${who} can decide this request.`);
  }
  if (scope === "thread" && found.thread_key === null) {
    throw new ApiError(
      422,
      "INVALID_REQUEST",
      "scope: this request belongs to no thread, so it can be approved only once.",
    );
  }

  const wanted = decision === "approve" ? "approved" : "denied";
  const settled = await withApprovals(db, found.thread_key, async (lock) => {
    await settleApproval(lock, id, wanted, decider, scope === "thread");
    const alike = await lock.tx.rows<{ id: string }>(sql`
      select other.id from approvals other join approvals allowing using (thread_key, operation)
      where allowing.id = ${id} and allowing.allows_thread and other.status = 'pending'`);
    for (const other of alike) await settleApproval(lock, other.id, "approved", decider);
    return (await findApproval(lock.tx, id)) ?? found;
  });
  if (settled.status === wanted) return settled;
  const outcome =
    settled.status === "expired" ? "has expired" : `was already ${settled.status} by ${settled.decided_by}`;
  throw new ApiError(409, "APPROVAL_SETTLED", `This request ${outcome}.`);
}

/** Returns the milliseconds until the next is due. */
export async function expireApprovals(db: Database): Promise<number | undefined> {
  for (;;) {
    const next = await db.first<{ id: string; thread_key: string | null; due_ms: number }>(sql`
      select id, thread_key, ceil(extract(epoch from expires_at - now()) * 1000) as due_ms
      from approvals where status = 'pending' order by expires_at limit 1`);
    if (!next || next.due_ms > 0) return next?.due_ms;
    await withApprovals(db, next.thread_key, (lock) => settleApproval(lock, next.id, "expired", null));
  }
}
