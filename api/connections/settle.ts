import { CONNECTION_LIMITS } from "../../protocol/api/connections.ts";
import type { Database } from "../base/db/database.ts";
import { type Sql, sql } from "../base/db/sql.ts";
import type { LockedThread } from "../conversations/threads/lock.ts";
import { postNotice } from "../conversations/turns/notices.ts";
import { type TurnRow, withTurn } from "../conversations/turns/rows.ts";
import { wakeThread } from "../conversations/turns/wake.ts";
import { upsertCard } from "../queues/deliveries/changes.ts";
import { placeToTell } from "./ask.ts";
import { markConnected, removeRequest } from "./changes.ts";

interface Due {
  id: string;
  execution_id: string;
  title: string;
  outcome: "connected" | "declined" | null;
}

/** A turn that still runs may yet be stopped, so its requests wait until it has ended. */
const due = (which: Sql): Sql => sql`
  select r.id, r.execution_id, r.service ->> 'title' as title, r.outcome
  from connect_requests r join executions e on e.id = r.execution_id
  where ${which} and e.completed_at is not null
    and (r.outcome is not null or r.expires_at <= now() or e.status = 'cancelled')`;

/** Tells each thread how its wait has ended. */
export async function settleRequests(db: Database): Promise<void> {
  if (!(await db.first(sql`select from connect_requests limit 1`))) return;
  await markConnected(db);
  for (const { id, execution_id } of await db.rows<Due>(due(sql`true`))) {
    await withTurn(db, execution_id, async (thread, turn) => {
      const request = await thread.tx.first<Due>(due(sql`r.id = ${id} and e.id = ${turn.id}`));
      if (!request) return;
      removeRequest(thread, id);
      if (turn.status !== "cancelled") await tell(thread, turn, request);
    });
  }
}

async function tell(thread: LockedThread, turn: TurnRow, { id, title, outcome }: Due): Promise<void> {
  if (outcome === "connected") {
    const text =
      `The requester's ${title} account is now connected. Carry on with the request that needed it. ` +
      "Check what was already done before you repeat anything.";
    await wakeThread(thread, { id, turnId: turn.id, text, isAsked: true, resumesGoal: true });
    return;
  }
  const why = outcome ? "" : ` within ${CONNECTION_LIMITS.waitHours} hours`;
  const text = `${title} was not connected${why}, so the work that needed it has stopped. Ask again to take it up.`;
  await postNotice(thread, turn, { kind: "agent_message", message: text });
  const target = placeToTell(turn);
  if (target) upsertCard(thread.tx, { id: `post-${id}`, threadKey: thread.key, target, payload: { text } });
}
