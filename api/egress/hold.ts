import { ApiError } from "../../lib/errors.ts";
import type { Approval } from "../../protocol/api/egress.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import { targetOf } from "../../protocol/api/origin.ts";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { newId } from "../base/db/ids.ts";
import { seconds, sql } from "../base/db/sql.ts";
import { enqueuePost } from "../queues/deliveries/enqueue.ts";
import { APPROVAL_COLUMNS, type ApprovalLock, type ApprovalRow, announce } from "./approval-rows.ts";

/** A request that a rule says to ask about. */
export interface Held
  extends Pick<Approval, "thread_key" | "execution_id" | "requester" | "method" | "host" | "path" | "preview"> {
  /** The same each time that one request is considered, and different for a retry. */
  requestId: string;
  fingerprint: string;
  approvers: string[];
  origin: Origin | null;
}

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
  await lock.tx.run(sql`
    update approvals set
      waiters = (${requestId}::text || array_remove(waiters, ${requestId}))[:${PROXY_LIMITS.connections}::int],
      used_by = case when status <> 'pending' then coalesce(used_by, ${requestId}) end
    where id = ${found.id}`);
  if (found.status === "pending") await moveToTurn(lock, found.id, held.execution_id);
  return found;
}

/** A later turn that waits on an earlier one's approval must show it, and have its clocks stopped too. */
async function moveToTurn(lock: ApprovalLock, id: string, turnId: string | null): Promise<void> {
  const moved = await lock.tx.first<ApprovalRow>(sql`
    update approvals set execution_id = ${turnId}
    where id = ${id} and execution_id is distinct from ${turnId}
      and exists (select from executions where id = ${turnId} and status = 'running')
    returning fingerprint, ${APPROVAL_COLUMNS}`);
  if (moved) await announce(lock, moved);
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
  const row = await lock.tx.one<ApprovalRow>(sql`
    insert into approvals (
      id, thread_key, execution_id, requester, approvers, fingerprint, method, host, path, preview, waiters, expires_at
    ) values (
      ${newId("apr")}, ${held.thread_key}, (select id from executions where id = ${held.execution_id}), ${held.requester},
      ${held.approvers}, ${held.fingerprint}, ${held.method}, ${held.host}, ${held.path}, ${held.preview},
      ${[held.requestId]}, now() + ${seconds(lifetimeSeconds)}
    ) returning fingerprint, ${APPROVAL_COLUMNS}`);
  await announce(lock, row);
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
