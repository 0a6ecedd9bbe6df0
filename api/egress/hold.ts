import { ApiError } from "../../lib/errors.ts";
import type { Approval } from "../../protocol/api/egress.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import { targetOf } from "../../protocol/api/origin.ts";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { seconds, sql } from "../base/db/sql.ts";
import { enqueuePost } from "../queues/deliveries/enqueue.ts";
import { addWaiter, insertApproval, moveToTurn } from "./approval-changes.ts";
import type { ApprovalLock, Held } from "./approval-rows.ts";

type Candidate = Pick<Approval, "id" | "status" | "decided_by">;

/**
 * Finds or makes the approval for a request, and says how it stands. An answer that nobody was left to hear goes to
 * the next identical request: a yes for as long as one would have been waited for, and a no within the same turn.
 */
export async function consider(lock: ApprovalLock, held: Held, lifetimeSeconds: number): Promise<Candidate> {
  const { requestId, fingerprint } = held;
  const found = await lock.tx.first<Candidate>(sql`
    select id, status, decided_by from approvals
    where fingerprint = ${fingerprint} and case status
      when 'pending' then true
      when 'approved' then used_by = ${requestId} or (used_by is null and decided_at > now() - ${seconds(lifetimeSeconds)})
      when 'denied' then ${requestId} = any(waiters) or (used_by is null and execution_id = ${held.execution_id})
      else ${requestId} = any(waiters) end
    order by used_by = ${requestId} is true desc, created_at limit 1`);
  if (!found) return open(lock, held, lifetimeSeconds);
  await addWaiter(lock, found.id, requestId);
  if (found.status === "pending") await moveToTurn(lock, found.id, held.execution_id);
  return found;
}

async function open(lock: ApprovalLock, held: Held, lifetimeSeconds: number): Promise<Approval> {
  const { pending } = await lock.tx.one<{ pending: number }>(sql`
    select count(*) as pending from approvals where status = 'pending' and thread_key is not distinct from ${held.thread_key}`);
  if (pending >= PROXY_LIMITS.pendingApprovals) {
    throw new ApiError(
      403,
      "TOO_MANY_APPROVALS",
      `${pending} requests already wait for approval here, so this one was not sent.`,
    );
  }
  const row = await insertApproval(lock, held, lifetimeSeconds);
  if (!row.execution_id) await tellOrigin(lock, row, held.origin);
  return row;
}

/** A front end shows an approval as part of a turn. One that has no turn would wait unseen. */
async function tellOrigin(
  { tx }: ApprovalLock,
  { id, method, host, path }: Approval,
  origin: Origin | null,
): Promise<void> {
  if (!origin?.channel) return;
  const request = `${method} ${host}${path.startsWith("/") ? "" : " "}${path}`.replaceAll("`", "'");
  const text =
    `✋ **Waiting for approval:** \`${request}\`\n\n` +
    `It is not part of a turn, so decide it on the console's Approvals page, or with \`POST /agent/approvals/${id}\`.`;
  const target = targetOf(origin.channel, origin.thread);
  await enqueuePost(tx, { id: `post-${id}`, target, text });
}
