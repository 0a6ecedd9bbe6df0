import type { z } from "zod";
import type { claimInboxRequest, InboxItem } from "../../../protocol/api/inbox.ts";
import type { Core } from "../../base/core.ts";
import type { Transaction } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { INBOX_TOPIC } from "../../base/topics.ts";
import { Leases } from "../leases.ts";

export const inboxLeases = new Leases(sql`inbox`, "inbox item");

/** Each thread's next item. One that was begun stays first, even if an earlier message arrives late. */
const HEADS = sql`
  select distinct on (thread_key) id, seq, available_at from inbox where status = 'pending'
  order by thread_key, attempt_count = 0, position, seq`;

export async function claimInbox(
  { db, bus }: Core,
  request: z.output<typeof claimInboxRequest>,
  signal: AbortSignal,
): Promise<InboxItem[]> {
  const dueInMs = async (): Promise<number | null> => {
    const next = await db.one<{ ms: number | null }>(sql`
      select 1000 * extract(epoch from min(available_at) - now()) as ms from (${HEADS}) heads`);
    return next.ms;
  };
  const wait = { topic: INBOX_TOPIC, key: null, timeoutMs: request.wait_seconds * 1000, signal, dueInMs };
  const claimed = await waitFor(bus, wait, () =>
    db.transaction(async (tx) => {
      // SKIP LOCKED would let two claims each see another item as the head of one thread.
      await tx.run(sql`select pg_advisory_xact_lock(hashtext('inbox'), 0)`);
      const items = await tx.rows<InboxItem>(sql`
        update inbox set ${Leases.take(request.consumer_id, request.lease_seconds)}
        where status = 'pending' and available_at <= now() and id = any(array(
          select id from (${HEADS}) heads where available_at <= now() order by seq limit ${request.limit}))
        returning id, thread_key, position, payload, attempt_count, lease_epoch, progress, created_at`);
      return items.length > 0 ? items : undefined;
    }),
  );
  return claimed ?? [];
}

export function purgeInbox(tx: Transaction, threadKey: string): void {
  tx.send(
    sql`update inbox set payload = '{}', progress = '{}' where thread_key = ${threadKey} and status <> 'pending'`,
  );
}
