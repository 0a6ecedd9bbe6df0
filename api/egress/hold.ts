import { ApiError } from "../../lib/errors.ts";
import type { Approval } from "../../protocol/api/egress.ts";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { seconds, sql } from "../base/db/sql.ts";
import { placeOfCard } from "./approval-card.ts";
import { addWaiter, insertApproval, moveToTurn } from "./approval-changes.ts";
import type { ApprovalLock, Held } from "./approval-rows.ts";

export interface ApprovalSettings {
  lifetimeSeconds: number;
  operatorChannel?: string;
}

type Candidate = Pick<Approval, "id" | "status" | "decided_by">;

/**
 * Finds or makes the approval for a request, and says how it stands. A decision that came after its request gave up
 * goes to
 * the next identical request: a yes for the lifetime of an approval, and a no within the same turn.
 */
export async function consider(lock: ApprovalLock, held: Held, settings: ApprovalSettings): Promise<Candidate> {
  const { lifetimeSeconds } = settings;
  const { requestId, fingerprint } = held;
  const found = await lock.tx.first<Candidate>(sql`
    select id, status, decided_by from approvals
    where fingerprint = ${fingerprint} and case status
      when 'pending' then true
      when 'approved' then used_by = ${requestId} or (used_by is null and decided_at > now() - ${seconds(lifetimeSeconds)})
      when 'denied' then ${requestId} = any(waiters) or (used_by is null and execution_id = ${held.execution_id})
      else ${requestId} = any(waiters) end
    order by used_by = ${requestId} is true desc, created_at limit 1`);
  if (!found) return (await allowedForThread(lock, held)) ?? open(lock, held, settings);
  await addWaiter(lock, found.id, requestId);
  if (found.status === "pending") await moveToTurn(lock, found.id, held.execution_id);
  return found;
}

function allowedForThread({ tx }: ApprovalLock, { thread_key, operation }: Held): Promise<Candidate | undefined> {
  return tx.first(sql`
    select id, status, decided_by from approvals where thread_key = ${thread_key} and operation = ${operation} and allows_thread`);
}

async function open(
  lock: ApprovalLock,
  held: Held,
  { lifetimeSeconds, operatorChannel }: ApprovalSettings,
): Promise<Approval> {
  const { pending } = await lock.tx.one<{ pending: number }>(sql`
    select count(*) as pending from approvals where status = 'pending' and thread_key is not distinct from ${held.thread_key}`);
  if (pending >= PROXY_LIMITS.pendingApprovals) {
    throw new ApiError(
      403,
      "TOO_MANY_APPROVALS",
      `${pending} requests already wait for approval here, so this one was not sent.`,
    );
  }
  return insertApproval(lock, held, await placeOfCard(lock.tx, held, operatorChannel), lifetimeSeconds);
}
