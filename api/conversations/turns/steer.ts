import type { z } from "zod";
import type { steerReply, steerRequest } from "../../../protocol/api/conversations.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { prefixed } from "../../../protocol/api/origin.ts";
import { type Caller, isPerson, mayActForPeople } from "../../base/auth/callers.ts";
import type { Core } from "../../base/core.ts";
import type { Queries } from "../../base/db/database.ts";
import { newId } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { SANDBOX_TOPIC, STEER_TOPIC } from "../../base/topics.ts";
import { hasOwnSecrets } from "../../secrets/own-secrets.ts";
import { whyNoNewTurn } from "../budgets/check.ts";
import { refuseIfOverBudget } from "../budgets/enforce.ts";
import { mayDirect, originOf } from "../origin.ts";
import { activeAssignment, requireGeneration } from "../threads/assignments.ts";
import { once } from "../threads/idempotency.ts";
import type { LockedThread } from "../threads/lock.ts";
import { admitMessage, storeMessage } from "../threads/messages.ts";
import { admitTurn } from "./admit.ts";
import { enqueueTurn } from "./enqueue.ts";
import { findTurn } from "./listing.ts";
import type { NewTurn } from "./rows.ts";
import { type TurnRow, unknownTurn, withTurn } from "./rows.ts";

type Request = z.output<typeof steerRequest>;

const ANSWER_WAIT_MS = 5000;

/**
 * Stores the message, then waits a moment for the runner to accept it. If that is slow the reply is `steered`, and the
 * message still gets a turn of its own should the runner refuse it later.
 */
export async function steer(
  { db, bus }: Pick<Core, "db" | "bus">,
  conversations: { bind(origin: Origin): Promise<Origin> },
  turnId: string,
  request: Request,
  caller: Caller,
): Promise<z.output<typeof steerReply>> {
  const id = request.message_id ?? newId("msg");
  const origin = await conversations.bind(await originOfSteer(db, turnId, request, caller));
  const stored = await withTurn(db, turnId, (thread, turn) =>
    once(thread, { field: "message_id", id, payload: { ...request, executionId: turnId } }, async () => {
      await admitMessage(thread, id, turn.id);
      await storeSteer(thread, turn, { ...request, message_id: id }, origin);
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

/** A caller that may act for people, and names nobody and no place, speaks for the turn's person, where the turn is. */
async function originOfSteer(db: Queries, turnId: string, request: Request, caller: Caller): Promise<Origin> {
  const turn = await findTurn(db, turnId);
  if (!turn) throw unknownTurn(turnId);
  const { platform, channel, thread, requester } = turn.origin;
  const named =
    request.user_id && mayActForPeople(caller) && platform ? prefixed(platform, request.user_id) : request.user_id;
  const user_id = named ?? (isPerson(requester) ? requester : null);
  const origin = originOf(caller, turn.thread_key, { ...request, user_id });
  return request.origin || origin.channel !== null ? origin : { ...origin, platform, channel, thread };
}

/** A steer joins a turn only if its sender gains no rights by that, and is under their own budget caps. */
async function mayJoin({ tx }: LockedThread, turn: TurnRow, own: NewTurn): Promise<boolean> {
  const { requester } = turn.origin;
  if (!mayDirect(own.origin, turn.origin)) return false;
  if (own.origin.requester === requester) return true;
  return !(await hasOwnSecrets(tx, requester)) && !(await whyNoNewTurn(tx, { ...own, metadata: own.metadata ?? {} }));
}

export async function storeSteer(thread: LockedThread, turn: TurnRow, request: Request, origin: Origin): Promise<void> {
  const ownTurn: NewTurn = {
    user_id: request.user_id ?? turn.user_id,
    origin,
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
    vouched: origin.vouched,
  };
  const { generation } = turn;
  const joins = await mayJoin(thread, turn, ownTurn);
  if (joins && (turn.status === "queued" || turn.status === "retry_wait") && !turn.salvaging) {
    await storeMessage(thread, { ...message, generation, turnId: turn.id });
  } else if (joins && turn.status === "running") {
    await storeMessage(thread, {
      ...message,
      generation,
      turnId: turn.id,
      steer: { ...ownTurn, requester: origin.requester },
    });
    thread.tx.notify(SANDBOX_TOPIC, turn.runtime_id ?? "");
  } else {
    const assignment = (await activeAssignment(thread)) ?? (await requireGeneration(thread, generation));
    await admitTurn(thread, assignment.generation);
    const { id } = await storeMessage(thread, { ...message, generation: assignment.generation });
    await refuseIfOverBudget(thread, await enqueueTurn(thread, assignment, ownTurn, id));
  }
}
