import type { DeliveryTarget } from "../../protocol/api/conversations.ts";
import type { MemoryCard } from "../../protocol/api/memories.ts";
import type { Transaction } from "../base/db/database.ts";
import { upsertCard } from "../queues/deliveries/changes.ts";

export type CardRow = MemoryCard & { thread_key: string | null; card: DeliveryTarget | null };

const FOR_WHOM = { channel: "this channel", me: "you", team: "the whole team" };

/** Posts a note where it was saved, and rewrites that post after each change. */
export function showCard(tx: Transaction, { id, scope, text, thread_key, card }: CardRow): void {
  if (!card) return;
  // For a front end that draws no buttons.
  const words =
    text === null
      ? "A note was forgotten."
      : `Remembered for ${FOR_WHOM[scope]}: \`${text.replaceAll("`", "'")}\`\n\nTo undo that, ask me to forget ${id}.`;
  const payload = { text: words, memory: { id, scope, text } };
  upsertCard(tx, { id: `post-${id}`, threadKey: thread_key, target: card, payload });
}
