import type { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { type StoredPart, textOf } from "../../../protocol/api/content.ts";
import { type executeReply, type executeRequest, goalRequest } from "../../../protocol/api/conversations.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { HOSTED_NEEDS } from "../../../protocol/runner/credentials.ts";
import { sql } from "../../base/db/sql.ts";
import { validate } from "../../base/http/input.ts";
import { placeInTrace } from "../../base/trace-context.ts";
import { refuseIfOverBudget } from "../budgets/enforce.ts";
import { openGoal } from "../goals/start.ts";
import type { AssignmentRow } from "../threads/assignments.ts";
import type { LockedThread } from "../threads/lock.ts";
import { storeMessage, waitingFor } from "../threads/messages.ts";
import { admitTurn } from "./admit.ts";
import { enqueueTurn } from "./enqueue.ts";

/** Accepts a turn for the messages that wait. If the last one starts with `/goal`, it is that goal's first turn. */
export async function execute(
  thread: LockedThread,
  assignment: AssignmentRow,
  request: z.output<typeof executeRequest> & { traceparent: string | null },
  origin: Origin,
): Promise<Omit<z.output<typeof executeReply>, "ok" | "idempotent">> {
  const { generation } = assignment;
  if (request.effects === "read_only" && HOSTED_NEEDS.has(assignment.harness)) {
    const why = `${assignment.harness} works in its vendor's cloud, where Bobbin cannot keep it from writing.`;
    throw new ApiError(422, "INVALID_REQUEST", `effects: cannot be read_only. ${why}`);
  }
  await admitTurn(thread, generation);
  const newest = request.message
    ? await storeMessage(thread, {
        role: "user",
        parts: [{ type: "text", text: request.message }],
        userId: request.user_id,
        metadata: request.metadata,
        generation,
        vouched: origin.vouched,
      })
    : await thread.tx.first<{ parts: StoredPart[] }>(sql`
        select parts from messages where ${waitingFor(thread.key, origin)} and role <> 'assistant'
        order by seq desc limit 1`);
  if (!newest) throw new ApiError(409, "NOTHING_TO_EXECUTE", "The thread has no new message. Send one first.");

  const objective = /^\s*\/goal\s+(\S.*)/is.exec(textOf(newest.parts))?.[1];
  if (objective?.trim().toLowerCase() === "clear") {
    throw new ApiError(422, "INVALID_REQUEST", "message: to clear a goal, use DELETE /agent/threads/{key}/goal.");
  }
  const goal = objective && validate(goalRequest, { objective, user_id: request.user_id, delivery: request.delivery });
  const goal_id = goal ? await openGoal(thread, generation, goal) : undefined;
  const turn = await enqueueTurn(thread, assignment, { ...request, origin, goal_id });
  await refuseIfOverBudget(thread, turn);
  return {
    execution_id: turn.id,
    execute_id: turn.execute_id,
    thread_key: thread.key,
    assignment_generation: generation,
    status: turn.status,
    goal_id,
    trace_id: placeInTrace(turn).traceId,
  };
}
