// A card is posted once, and edited each time the API sends it again.

import type { Approval } from "../../protocol/api/egress.ts";
import type { MemoryCard } from "../../protocol/api/memories.ts";
import { renderApproval } from "../render/approval.ts";
import type { Rendered } from "../render/blocks.ts";
import { markdownMessage } from "../render/blocks.ts";
import { renderMemoryCard } from "../render/memory.ts";
import { splitMarkdown } from "../render/split.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import type { Job } from "../work/job.ts";

/** The released slackbot posts a card's text under this name, and that message must be edited too. */
const TEXT_POST = "part-1";

export function showApproval(job: Job, approval: Approval): Promise<void> {
  return showCard(job, "card", renderApproval({ ...approval, approval_id: approval.id }));
}

export function showPullRequest(job: Job, markdown: string): Promise<void> {
  return showCard(job, TEXT_POST, markdownMessage(splitMarkdown(markdown, {})[0] ?? ""));
}

/** A note that was forgotten before its card was posted gets none. */
export async function showMemory(job: Job, note: MemoryCard): Promise<void> {
  if (note.text !== null || (await job.writer.posted(TEXT_POST)))
    await showCard(job, TEXT_POST, renderMemoryCard(note));
}

async function showCard({ writer }: Job, name: string, card: Rendered): Promise<void> {
  const ts = await writer.posted(name);
  if (ts) await writer.update(ts, card, { priority: "urgent" }).catch(ignoreRefusal);
  else await writer.post(name, card);
}
