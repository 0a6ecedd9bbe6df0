import type { DeliveryTarget } from "../../protocol/api/conversations.ts";
import { isPerson } from "../base/auth/callers.ts";
import type { Database } from "../base/db/database.ts";
import { sha256 } from "../base/db/ids.ts";
import { sql } from "../base/db/sql.ts";
import { markGoalReported } from "../conversations/goals/changes.ts";
import { activeGoal } from "../conversations/goals/rows.ts";
import type { LockedThread } from "../conversations/threads/lock.ts";
import { type TurnRow, withTurn } from "../conversations/turns/rows.ts";
import { placeToAnswer } from "../conversations/turns/wake.ts";
import { upsertCard } from "../queues/deliveries/changes.ts";
import type { Asking, Service, TurnScope } from "../secrets/personal/service.ts";
import { addRequest } from "./changes.ts";

export function createAsking(db: Database): Asking {
  return {
    // Someone who is known only from GitHub cannot sign in, and has no private place to be asked in.
    isPersonal: ({ requester, origin }: TurnScope) =>
      requester !== null && isPerson(requester) && Boolean(origin) && origin?.platform !== "github",
    ask: async (service, { turnId }) =>
      turnId ? withTurn(db, turnId, (thread, turn) => askIn(thread, turn, service)) : nobodyPresent(service),
  };
}

/** A thread that was begun on the web has no front end to post in. Its page shows what it waits for. */
export function placeToTell(turn: TurnRow): DeliveryTarget | null {
  const target = turn.delivery ?? placeToAnswer(turn.origin);
  return target?.platform === "web" ? null : target;
}

function nobodyPresent({ title }: Service): string {
  return (
    `This needs the requester's own ${title} account, which is not connected, and they are not present to be asked. ` +
    "Say that they can connect it on Bobbin's Connections page, or by asking for this again themselves."
  );
}

async function askIn(thread: LockedThread, turn: TurnRow, service: Service): Promise<string> {
  const { name, title } = service;
  const user_id = turn.origin.requester;
  if (!turn.origin.attended || turn.status !== "running") return nobodyPresent(service);

  const isNew = await addRequest(thread, turn, service);
  const { outcome } = await thread.tx.one<{ outcome: string | null }>(sql`
    select outcome from connect_requests where (thread_key, person, name) = (${thread.key}, ${user_id}, ${name})`);
  if (outcome === "declined")
    return `The requester chose not to connect their ${title} account. Go on without it, or stop.`;

  const target = placeToTell(turn);
  if (isNew && target) {
    const text = `This needs your own **${title}** account. Connect it, and the work goes on by itself.`;
    const payload = { text, connect: { name, title, user_id } };
    const id = `post-connect-${sha256(`${turn.id} ${name}`).slice(0, 20)}`;
    upsertCard(thread.tx, { id, threadKey: thread.key, target, payload });
  }
  // Otherwise the goal's next turn would start before anyone could connect.
  const goal = turn.goal_id ? await activeGoal(thread) : undefined;
  if (goal?.id === turn.goal_id && !goal.reported) markGoalReported(thread, goal, "blocked", `It waits for ${title}.`);
  return (
    `The requester has been sent a private button to connect their own ${title} account. Do not retry, and never ask for ` +
    "a token. Say in one line that you are waiting for this, and end your turn: you are woken once they have connected."
  );
}
