// Every write to `memories`.
import { ApiError } from "../../lib/errors.ts";
import type { DeliveryTarget } from "../../protocol/api/conversations.ts";
import { MEMORY_LIMITS, type Memory } from "../../protocol/api/memories.ts";
import type { Transaction } from "../base/db/database.ts";
import { newId } from "../base/db/ids.ts";
import { json, sql } from "../base/db/sql.ts";
import type { LockedThread } from "../conversations/threads/lock.ts";
import { type CardRow, showCard } from "./card.ts";
import type { Shelf } from "./reach.ts";
import { inReach, MEMORY_COLUMNS, notesOn, type Reach } from "./rows.ts";

export interface NewNote {
  shelf: Shelf;
  text: string;
  author: string;
  /** Where the save is shown. */
  card: DeliveryTarget | null;
  source?: { threadKey: string; generation: number | null; turnId: string | null };
}

/** Saving the same words again adds nothing, so a request can be repeated. */
export async function saveNote(tx: Transaction, { shelf, text, author, card, source }: NewNote): Promise<Memory> {
  const notes = await lockShelf(tx, shelf);
  const same = notes.find((note) => note.text === text);
  if (same) return same;
  requireRoom(shelf, [...notes, { text }]);
  const note = await tx.one<Memory>(sql`
    insert into memories (id, scope, scope_id, text, author, thread_key, generation, execution_id, card)
    values (${newId("mem")}, ${shelf.scope}, ${shelf.id}, ${text}, ${author}, ${source?.threadKey ?? null},
      ${source?.generation ?? null}, ${source?.turnId ?? null}, ${json(card)})
    returning ${MEMORY_COLUMNS}`);
  showCard(tx, { ...note, card });
  return note;
}

export async function editNote(
  tx: Transaction,
  reach: Reach,
  { id, text, author }: Pick<Memory, "id" | "text" | "author">,
): Promise<Memory> {
  const shelf = await tx.first<Shelf>(sql`
    select scope, scope_id as id from memories where id = ${id} and ${inReach(reach)}`);
  if (!shelf) throw notFound(id);
  const others = (await lockShelf(tx, shelf)).filter((note) => note.id !== id);
  requireRoom(shelf, [...others, { text }]);
  const edited = await tx.first<Memory & CardRow>(sql`
    update memories set text = ${text}, author = ${author}, updated_at = now() where id = ${id}
    returning ${MEMORY_COLUMNS}, card`);
  if (!edited) throw notFound(id);
  showCard(tx, edited);
  const { card: _, ...note } = edited;
  return note;
}

/** The post that showed the note loses its words too. */
export async function forgetNote(tx: Transaction, reach: Reach, id: string): Promise<void> {
  const gone = await tx.first<CardRow>(sql`
    delete from memories where id = ${id} and ${inReach(reach)} returning id, scope, null as text, thread_key, card`);
  if (!gone) throw notFound(id);
  showCard(tx, gone);
}

/** The purge deletes the thread's posts, so the cards that replace these belong to no thread. */
export async function purgeNotes({ tx, key }: LockedThread, generation: number): Promise<void> {
  const gone = await tx.rows<CardRow>(sql`
    delete from memories where thread_key = ${key} and coalesce(generation, 0) <= ${generation}
    returning id, scope, null as text, null as thread_key, card`);
  for (const note of gone) showCard(tx, note);
}

async function lockShelf(tx: Transaction, shelf: Shelf): Promise<Memory[]> {
  await tx.run(sql`select pg_advisory_xact_lock(hashtext('memories'), hashtext(${`${shelf.scope} ${shelf.id}`}))`);
  return notesOn(tx, [shelf]);
}

/** Nothing is dropped to make room, since only a person can tell which note no longer matters. */
function requireRoom({ scope }: Shelf, notes: { text: string }[]): void {
  const { notesPerScope, charactersPerScope } = MEMORY_LIMITS;
  const characters = notes.reduce((sum, { text }) => sum + text.length, 0);
  if (notes.length <= notesPerScope && characters <= charactersPerScope) return;
  const whose = { channel: "This channel's", me: "This person's", team: "The team's" }[scope];
  const room = `${notesPerScope} notes, and ${charactersPerScope} characters in all`;
  throw new ApiError(409, "MEMORY_FULL", `${whose} memory is full: it holds ${room}. Forget a note first.`);
}

/** A note that is out of reach cannot be told from one that does not exist. */
function notFound(id: string): ApiError {
  return new ApiError(404, "MEMORY_NOT_FOUND", `There is no note ${id} that can be changed from here.`);
}
