import type { KnownBlock } from "@slack/types";
import type { Memory, MemoryCard, MemoryScope } from "../../protocol/api/memories.ts";
import { button, context, quiet, type Rendered, section } from "./blocks.ts";
import { escapeMrkdwn } from "./escape.ts";

const FOR_WHOM: Record<MemoryScope, string> = { channel: "this channel", me: "you", team: "the whole team" };
const HEADINGS: Record<MemoryScope, string> = { me: "Your own", channel: "This channel's", team: "The team's" };
/** Two blocks each, of the 50 that a message may have. */
const NOTES_PER_PAGE = 20;
/** Slack refuses a message of about 11,000 characters, however it is divided. */
const PAGE_CHARACTERS = 8000;

export const MEMORY_USAGE =
  "`/memory add TEXT` saves a note for this channel, `add --me` for you and `add --team` for everyone. " +
  "`/memory edit ID TEXT` rewords one, and `/memory forget ID` erases it.";

export function renderMemoryCard({ id, scope, text }: MemoryCard): Rendered {
  if (text === null) return quiet("🧠 A note was forgotten.");
  const words = `🧠 *Remembered for ${FOR_WHOM[scope]}*\n${escapeMrkdwn(text)}`;
  return { text: words, blocks: [section(words, button("Forget", "forget_note", id))] };
}

/** Newest first within each scope. A note that cannot be changed from here has no button. */
export function renderMemories(notes: Memory[], mayChangeTeam: boolean, page = 1): Rendered {
  const scopes = Object.keys(HEADINGS);
  const pages = paged(notes.toSorted((a, b) => scopes.indexOf(a.scope) - scopes.indexOf(b.scope)));
  const number = Math.max(1, Math.min(page, pages.length));
  const shown = pages[number - 1] ?? [];
  const blocks = shown.flatMap(({ id, scope, text, author, updated_at }, index): KnownBlock[] => {
    const heading = shown[index - 1]?.scope === scope ? [] : [section(`*${HEADINGS[scope]} notes*`)];
    const forget = scope !== "team" || mayChangeTeam ? button("Forget", "forget_listed_note", id) : undefined;
    const by = /^[UW][A-Z0-9]+$/.test(author) ? `<@${author}>` : "an operator";
    return [...heading, section(escapeMrkdwn(text), forget), context(`${by} · ${updated_at.slice(0, 10)} · \`${id}\``)];
  });
  const text = notes.length === 0 ? "Nothing is remembered here yet." : "What is remembered here";
  if (notes.length === 0) blocks.push(section(text));
  if (number < pages.length) blocks.push(section(`There are more: \`/memory ${number + 1}\``));
  return { text, blocks: [...blocks, context(MEMORY_USAGE)] };
}

function paged(notes: Memory[]): Memory[][] {
  const pages: Memory[][] = [];
  let room = 0;
  for (const note of notes) {
    const size = Math.max(escapeMrkdwn(note.text).length + 100, PAGE_CHARACTERS / NOTES_PER_PAGE);
    if (size > room) {
      pages.push([]);
      room = PAGE_CHARACTERS;
    }
    pages.at(-1)?.push(note);
    room -= size;
  }
  return pages;
}
