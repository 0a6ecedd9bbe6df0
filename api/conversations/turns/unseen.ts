import { ApiError } from "../../../lib/errors.ts";
import type { DeliveryTarget } from "../../../protocol/api/conversations.ts";
import { type UnseenReply, unseenReply } from "../../../protocol/api/history.ts";
import type { Core } from "../../base/core.ts";
import { sql } from "../../base/db/sql.ts";
import { askFrontEnd } from "../../queues/deliveries/ask.ts";
import { hasFrontEnd } from "../../queues/deliveries/presence.ts";
import type { LockedThread } from "../threads/lock.ts";
import { storeMessage } from "../threads/messages.ts";

export type Unseen = UnseenReply["remarks"];

const WAIT_MS = 4000;

/** What people said in Slack without addressing Bobbin. If Slack is slow or down, that waits for a later turn. */
export async function readUnseen(core: Core, thread_key: string, target: DeliveryTarget): Promise<Unseen> {
  if (!target.thread_ts || !(await hasFrontEnd(core.db, "slack"))) return [];
  const request = { action: "read_unseen", thread_key } as const;
  const answer = await askFrontEnd(core, target, request, { timeoutMs: WAIT_MS }).catch((error) => {
    if (!(error instanceof ApiError)) throw error;
  });
  return unseenReply.safeParse(answer).data?.remarks ?? [];
}

/** The stamps tell the slackbot how far the agent has read. Two replies at once bring the same remarks. */
export async function storeUnseen(thread: LockedThread, generation: number, remarks: Unseen): Promise<void> {
  for (const { ts, edited_ts, user_id, user_name, parts } of remarks) {
    const id = `web:context:${ts}:${edited_ts ?? ""}`;
    if (await thread.tx.first(sql`select 1 from messages where thread_key = ${thread.key} and id = ${id}`)) continue;
    const metadata = { user_name, slack_ts: ts, slack_edited_ts: edited_ts };
    await storeMessage(thread, { id, role: "user", parts, userId: user_id, metadata, generation, vouched: true });
  }
}
