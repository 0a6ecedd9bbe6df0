import type { MemoryCard } from "../../protocol/api/memories.ts";
import { renderMemoryCard } from "../render/memory.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import type { Job } from "../work/job.ts";

/** The released slackbot posts the card's text under this name, and that message must be edited too. */
const NAME = "part-1";

/** Posts a note when it is saved, and edits that message when the note is changed or forgotten. */
export async function showMemory({ writer }: Job, note: MemoryCard): Promise<void> {
  const ts = await writer.posted(NAME);
  if (ts) await writer.update(ts, renderMemoryCard(note), { priority: "urgent" }).catch(ignoreRefusal);
  else if (note.text !== null) await writer.post(NAME, renderMemoryCard(note));
}
