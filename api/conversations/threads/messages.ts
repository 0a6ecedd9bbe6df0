import { ApiError } from "../../../lib/errors.ts";
import { truncateBytes } from "../../../lib/text.ts";
import { type InputPart, type StoredPart, textOf } from "../../../protocol/api/content.ts";
import type { Message } from "../../../protocol/api/conversations.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import type { Queries } from "../../base/db/database.ts";
import { newId } from "../../base/db/ids.ts";
import { type PageEnd, readPage } from "../../base/db/page.ts";
import type { Sql } from "../../base/db/sql.ts";
import { json, sql } from "../../base/db/sql.ts";
import { storeParts } from "../attachments/store.ts";
import { isPrivileged } from "../origin.ts";
import type { TurnRow } from "../turns/rows.ts";
import type { LockedThread } from "./lock.ts";
import { changeThread } from "./lock.ts";

const TITLE_BYTES = 160;

export interface NewMessage {
  id?: string | null;
  role: Message["role"];
  parts: InputPart[];
  userId?: string | null;
  metadata?: Record<string, unknown> | null;
  generation: number;
  /** The turn that wrote it, or that it steers. */
  turnId?: string;
  steer?: object;
  /** False if a key that cannot act for people sent it. */
  vouched: boolean;
}

/**
 * Refuses a caller's message if its id is taken, or if its turn has all that it can carry to a sandbox.
 * With no `turnId`, that turn is the next to be asked for.
 */
export async function admitMessage({ tx, key }: LockedThread, id: string, turnId?: string): Promise<void> {
  const forTheTurn = turnId ? sql`execution_id = ${turnId}` : sql`thread_key = ${key} and execution_id is null`;
  const { is_taken, bytes } = await tx.one<{ is_taken: boolean; bytes: number }>(sql`
    select exists (select from messages where thread_key = ${key} and id = ${id}) as is_taken,
      coalesce(sum(bytes), 0) as bytes
    from messages where ${forTheTurn}`);
  if (is_taken) {
    throw new ApiError(409, "IDEMPOTENCY_PAYLOAD_MISMATCH", `message_id: ${id} is another message of this thread.`);
  }
  if (bytes >= LIMITS.waitingMessageBytes) {
    throw new ApiError(
      413,
      "PAYLOAD_TOO_LARGE",
      `The messages for this turn have reached the limit of ${LIMITS.waitingMessageBytes} bytes. Send the rest in another turn, or as files.`,
    );
  }
}

export async function storeMessage(
  thread: LockedThread,
  message: NewMessage,
): Promise<{ id: string; parts: StoredPart[] }> {
  const id = message.id ?? newId("msg");
  const parts = await storeParts(thread, message.parts);
  thread.tx.send(sql`
    insert into messages (thread_key, id, generation, role, parts, user_id, metadata, execution_id, steer, vouched)
    values (${thread.key}, ${id}, ${message.generation}, ${message.role}, ${json(parts)}, ${message.userId},
      ${json(message.metadata ?? {})}, ${message.turnId}, ${json(message.steer)}, ${message.vouched})`);
  if (!thread.row.title && message.role === "user") {
    const start = textOf(parts).trim().slice(0, 1000);
    changeThread(thread, { title: truncateBytes(start.replace(/\s+/g, " "), TITLE_BYTES, "…") || null });
  }
  return { id, parts };
}

export interface MessagePage {
  thread_key: string;
  cursor?: string;
  limit: number;
  order: "asc" | "desc";
}

/** The cursor is given on the last page too, so that a reader can come back for newer messages. */
export async function listMessages(
  db: Queries,
  { thread_key, ...page }: MessagePage,
): Promise<{ messages: Message[] } & PageEnd> {
  const { rows, ...end } = await readPage<Message>(db, {
    columns: sql`id, role, parts, user_id, execution_id, metadata, created_at`,
    from: sql`messages`,
    where: sql`thread_key = ${thread_key}`,
    bytes: sql`bytes`,
    ...page,
  });
  return { messages: rows, ...end };
}

/** The messages that a new turn would take. The words of a key that cannot act for people wait for a turn like its own. */
export function waitingFor(threadKey: string, origin: Origin): Sql {
  return sql`thread_key = ${threadKey} and execution_id is null and (vouched or ${!isPrivileged(origin)})`;
}

/** Gives a new turn the message named, or else all that wait for it. */
export function giveMessagesToTurn(
  { tx, key }: LockedThread,
  turn: Pick<TurnRow, "id" | "generation" | "origin">,
  onlyId?: string,
): void {
  tx.send(sql`
    update messages set execution_id = ${turn.id}, generation = ${turn.generation}, steer = null
    where ${onlyId ? sql`thread_key = ${key} and id = ${onlyId}` : waitingFor(key, turn.origin)}`);
}

/** Marks the steer `onlyId`, or else all of the turn's steers, as given to the harness. */
export function acceptSteers({ tx }: LockedThread, turnId: string, onlyId?: string): void {
  tx.send(sql`
    update messages set steer = null where execution_id = ${turnId} and steer is not null and id = coalesce(${onlyId}, id)`);
}

export function dropUntakenMessages({ tx, key }: LockedThread): void {
  tx.send(sql`delete from messages where thread_key = ${key} and execution_id is null`);
}

export function purgeMessages({ tx, key }: LockedThread, generation: number): void {
  tx.send(sql`delete from messages where thread_key = ${key} and generation <= ${generation}`);
}
