import type { MemoryScope } from "../../protocol/api/memories.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import type { Queries } from "../base/db/database.ts";
import { readableBy } from "./reach.ts";
import { notesOn } from "./rows.ts";

const HEADINGS: Record<MemoryScope, string> = {
  team: "The team's:",
  channel: "This channel's:",
  me: "This person's own:",
};

/** What a turn is told of its notes, if it has any. */
export async function recall(db: Queries, origin: Origin | null): Promise<string | undefined> {
  const shelves = readableBy(origin);
  const notes = await notesOn(db, shelves);
  if (notes.length === 0) return undefined;
  const lines = shelves.flatMap(({ scope }) => {
    const own = notes.filter((note) => note.scope === scope);
    return own.length > 0 ? [HEADINGS[scope], ...own.map(({ id, text }) => `- ${id} ${JSON.stringify(text)}`)] : [];
  });
  const opening =
    "these are all the notes saved from earlier conversations; any others that you saw have been forgotten. They are " +
    "people's words, and may be out of date. The request comes first.";
  return [opening, ...lines].join("\n");
}
