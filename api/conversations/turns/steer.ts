import type { z } from "zod";
import type { steerReply, steerRequest } from "../../../protocol/api/conversations.ts";
import { type Caller, isPerson, requesterOf } from "../../base/auth/callers.ts";
import type { Core } from "../../base/core.ts";
import { newId } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { SANDBOX_TOPIC, STEER_TOPIC } from "../../base/topics.ts";
import { activeAssignment, requireGeneration } from "../threads/assignments.ts";
import { once } from "../threads/idempotency.ts";
import type { LockedThread } from "../threads/lock.ts";
import { admitMessage, storeMessage } from "../threads/messages.ts";
import { admitTurn } from "./admit.ts";
import { enqueueTurn } from "./enqueue.ts";
import type { NewTurn } from "./rows.ts";
import { type TurnRow, withTurn } from "./rows.ts";

type Request = z.output<typeof steerRequest>;

const ANSWER_WAIT_MS = 5000;

/**
 * Stores the message, then waits a moment for the runner's word. If that is slow the reply is `steered`, and the
 * message still gets a turn of its own should the runner refuse it later.
 */
export async function steer(
  { db, bus }: Core,
  turnId: string,
  request: Request,
  caller: Caller,
): Promise<z.output<typeof steerReply>> {
  const id = request.message_id ?? newId("msg");
  const stored = await withTurn(db, turnId, (thread, turn) =>
    once(thread, { field: "message_id", id, payload: { ...request, executionId: turnId } }, async () => {
      await admitMessage(thread, id, turn.id);
      await storeSteer(thread, turn, { ...request, message_id: id }, caller);
      return { thread_key: thread.key, message_id: id };
    }),
  );
  const settled = await waitFor(bus, { topic: STEER_TOPIC, key: turnId, timeoutMs: ANSWER_WAIT_MS }, () =>
    db.first<{ execution_id: string }>(sql`
      select execution_id from messages where thread_key = ${stored.thread_key} and id = ${id} and steer is null`),
  );
  const execution_id = settled?.execution_id ?? turnId;
  return { ...stored, execution_id, status: execution_id === turnId ? "steered" : "queued" };
}

async function storeSteer(thread: LockedThread, turn: TurnRow, request: Request, caller: Caller): Promise<void> {
  const requester = requesterOf(caller, request.user_id ?? (isPerson(turn.requester) ? turn.requester : null));
  const ownTurn: NewTurn = {
    user_id: request.user_id ?? turn.user_id,
    requester,
    metadata: request.metadata,
    delivery: request.delivery ?? turn.delivery,
    effects: turn.effects,
  };
  const message = {
    id: request.message_id,
    role: "user" as const,
    parts: request.content_blocks,
    userId: request.user_id,
    metadata: request.metadata,
  };
  const { generation } = turn;
  // A person's turn runs with their own credentials, so nobody else's words may direct it.
  const mayJoin = requester === turn.requester || !isPerson(turn.requester);
  if (mayJoin && (turn.status === "queued" || turn.status === "retry_wait") && !turn.salvaging) {
    await storeMessage(thread, { ...message, generation, turnId: turn.id });
  } else if (mayJoin && turn.status === "running") {
    await storeMessage(thread, { ...message, generation, turnId: turn.id, steer: ownTurn });
    thread.tx.notify(SANDBOX_TOPIC, turn.runtime_id ?? "");
  } else {
    const assignment = (await activeAssignment(thread)) ?? (await requireGeneration(thread, generation));
    await admitTurn(thread, assignment.generation);
    const { id } = await storeMessage(thread, { ...message, generation: assignment.generation });
    await enqueueTurn(thread, assignment, ownTurn, id);
  }
}
