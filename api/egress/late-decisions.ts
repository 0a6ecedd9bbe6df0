import { approvalWords, requestLine } from "../../protocol/api/approval-words.ts";
import type { Approval } from "../../protocol/api/egress.ts";
import type { Core } from "../base/core.ts";
import type { Sql } from "../base/db/sql.ts";
import { sql } from "../base/db/sql.ts";
import { withThread } from "../conversations/threads/lock.ts";
import { oneLine } from "../conversations/turns/turn-text.ts";
import { wakeThread } from "../conversations/turns/wake.ts";
import { markTold } from "./approval-changes.ts";
import { APPROVAL_COLUMNS } from "./approval-rows.ts";

// People take longer than commands wait. When a decision comes after the agent has stopped waiting, its thread is woken.

/**
 * Within this long, a request that is still waiting has picked up its decision, and usually has its response's status.
 */
const TAKE_MS = 2000;

interface Untold extends Approval {
  thread_key: string;
  execution_id: string;
  is_taken: boolean;
  /** Whether its turn had ended by the time of the decision. */
  is_late: boolean;
  was_cancelled: boolean;
  due_ms: number;
}

/** A turn that still runs may yet try again by itself, so its decisions wait until it has ended. */
const untold = (which: Sql): Sql => sql`
  select ${APPROVAL_COLUMNS}, used_by is not null as is_taken, ended_at < decided_at as is_late, was_cancelled,
    ceil(1000 * extract(epoch from decided_at - now())) + ${TAKE_MS} as due_ms
  from approvals, lateral (
    select completed_at as ended_at, e.status = 'cancelled' as was_cancelled from executions e
    where e.id = execution_id and completed_at is not null) turn
  where is_untold and ${which} order by decided_at limit 1`;

/** Returns the milliseconds until the next is due. */
export async function tellOfLateDecisions({ db, bus }: Pick<Core, "db" | "bus">): Promise<number | undefined> {
  for (;;) {
    const next = await db.first<Untold>(untold(sql`true`));
    if (!next) return undefined;
    // After a restart, the requests that wait need a moment to come back.
    const dueMs = Math.max(next.due_ms, TAKE_MS - bus.onlineMs);
    if (dueMs > 0) return dueMs;
    await withThread(db, next.thread_key, async (thread) => {
      const approval = await thread.tx.first<Untold>(untold(sql`id = ${next.id}`));
      if (!approval) return;
      markTold(thread.tx, approval.id);
      const text = newsOf(approval);
      const id = `${approval.id} ${approval.is_taken ? "taken" : "open"}`;
      if (text) await wakeThread(thread, { id, turnId: approval.execution_id, text, isAsked: true });
    });
  }
}

/** What the agent does not know yet, if anything. */
function newsOf(approval: Untold): string | undefined {
  const { status, decided_by, is_taken, is_late, was_cancelled, outcome } = approval;
  // Every push and every GraphQL call has the same line, so only the summary tells the agent which this is.
  const { summary } = approvalWords(approval);
  const request = `your earlier request, ${oneLine(requestLine(approval))}${summary ? ` (${oneLine(summary)})` : ""}`;
  if (is_taken && !is_late) return undefined;
  if (status === "denied") {
    return was_cancelled ? undefined : `${decided_by} has denied ${request}. It was not sent. Do not try it again.`;
  }
  if (is_taken) {
    const answer = outcome?.status ? `, and was answered with the status ${outcome.status}` : "";
    return `${decided_by} has approved ${request}. The command was still waiting, so it went out${answer}. Do not send it again. Check its result, and go on.`;
  }
  return `${decided_by} has approved ${request}. You had stopped waiting, so it has not been sent. Send exactly the same request once now, and go on.`;
}
