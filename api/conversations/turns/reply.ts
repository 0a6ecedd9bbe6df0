import { type InputPart, textOf } from "../../../protocol/api/content.ts";
import type { DeliveryTarget } from "../../../protocol/api/conversations.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { sha256 } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import { enqueueSaid } from "../../queues/deliveries/enqueue.ts";
import { storeParts } from "../attachments/store.ts";
import type { AssignmentRow } from "../threads/assignments.ts";
import type { LockedThread } from "../threads/lock.ts";
import { admitMessage, storeMessage } from "../threads/messages.ts";
import { execute } from "./execute.ts";
import { currentTurn } from "./rows.ts";
import { storeSteer } from "./steer.ts";
import { storeUnseen, type Unseen } from "./unseen.ts";

/** What someone says on a thread's page. */
export interface Reply {
  id: string;
  parts: InputPart[];
  origin: Origin;
  /** Null for an API key. */
  user_id: string | null;
  metadata: { user_name: string; user_email?: string };
  /** The Slack thread that shows it, and its answer. */
  delivery: DeliveryTarget | null;
  /** What was said there before it. */
  unseen: Unseen;
}

/** The copy commits with the reply, so a crash can neither lose nor double it. */
export async function copyToSlack(thread: LockedThread, said: Reply): Promise<void> {
  const { id, parts, user_id, metadata, delivery } = said;
  if (!delivery) return;
  const attachments = (await storeParts(thread, parts)).flatMap((part) =>
    part.type === "attachment_ref" ? { id: part.attachment_id, name: part.name } : [],
  );
  const copy = { target: delivery, user_id, user_name: metadata.user_name, text: textOf(parts), attachments };
  enqueueSaid(thread.tx, { ...copy, id: `said-${sha256(`${thread.key} ${id}`)}`, threadKey: thread.key });
}

/** Steers the speaker's own turn, and otherwise asks for a new one. Returns the turn that has the message. */
export async function reply(thread: LockedThread, assignment: AssignmentRow, said: Reply): Promise<string> {
  const { id, parts, origin, user_id, metadata, delivery } = said;
  const { generation } = assignment;
  const text = textOf(parts);
  const turn = await currentTurn(thread);
  const steers =
    turn?.origin.requester === origin.requester &&
    turn.status !== "cancel_requested" &&
    turn.generation === generation &&
    !/^\s*\/goal\s/i.test(text);
  await admitMessage(thread, id, steers ? turn.id : undefined);
  if (steers) {
    await storeSteer(thread, turn, { content_blocks: parts, message_id: id, user_id, metadata, delivery }, origin);
    const taken = sql`select execution_id from messages where thread_key = ${thread.key} and id = ${id}`;
    return (await thread.tx.one<{ execution_id: string }>(taken)).execution_id;
  }
  await storeUnseen(thread, generation, said.unseen);
  await storeMessage(thread, {
    id,
    role: "user",
    parts,
    userId: user_id,
    metadata,
    generation,
    vouched: origin.vouched,
  });
  const request = { thread_key: thread.key, execute_id: id, user_id, metadata, delivery, traceparent: null };
  return (await execute(thread, assignment, { ...request, effects: "auto" }, origin)).execution_id;
}
