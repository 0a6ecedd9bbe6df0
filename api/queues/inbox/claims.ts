import type { z } from "zod";
import type { claimInboxRequest, InboxItem } from "../../../protocol/api/inbox.ts";
import type { Core } from "../../base/core.ts";
import { sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { INBOX_TOPIC } from "../../base/topics.ts";
import { headsOf, leaseItems } from "./changes.ts";

export { purgeInbox } from "./changes.ts";

/** Leases each thread's next item on the platform. If there is none, it waits for one to arrive or fall due. */
export async function claimInbox(
  { db, bus }: Pick<Core, "db" | "bus">,
  request: z.output<typeof claimInboxRequest>,
  signal: AbortSignal,
): Promise<InboxItem[]> {
  const dueInMs = async (): Promise<number | null> => {
    const next = await db.one<{ ms: number | null }>(sql`
      select 1000 * extract(epoch from min(available_at) - now()) as ms from (${headsOf(request.platform)}) heads`);
    return next.ms;
  };
  const wait = { topic: INBOX_TOPIC, key: null, timeoutMs: request.wait_seconds * 1000, signal, dueInMs };
  const claimed = await waitFor(bus, wait, async () => {
    const items = await db.transaction((tx) => leaseItems(tx, request));
    return items.length > 0 ? items : undefined;
  });
  return claimed ?? [];
}
