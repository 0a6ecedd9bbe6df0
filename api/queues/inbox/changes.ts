// Every write to the inbox. Slack's items are in `inbox`, and those of all other platforms in `platform_inbox`.
import type { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import {
  type claimInboxRequest,
  DEFAULT_PLATFORM,
  type InboxItem,
  type inboxDoneRequest,
  type inboxFailedRequest,
  type inboxHeartbeatRequest,
  type inboxRequest,
} from "../../../protocol/api/inbox.ts";
import type { Queries, Transaction } from "../../base/db/database.ts";
import { json, type Sql, sql } from "../../base/db/sql.ts";
import { INBOX_TOPIC } from "../../base/topics.ts";
import { Leases } from "../leases.ts";

type Held = z.output<typeof inboxDoneRequest>;

const TABLES = [sql`inbox`, sql`platform_inbox`];

function rowsOf(platform: string): { table: Sql; scope: Sql } {
  return platform === DEFAULT_PLATFORM
    ? { table: sql`inbox`, scope: sql`true` }
    : { table: sql`platform_inbox`, scope: sql`platform = ${platform}` };
}

/** Each thread's next item. One that was begun stays first, even if an earlier message arrives late. */
export function headsOf(platform: string): Sql {
  const { table, scope } = rowsOf(platform);
  return sql`
    select distinct on (thread_key) id, seq, available_at from ${table} where ${scope} and status = 'pending'
    order by thread_key, attempt_count = 0, position, seq`;
}

/** Returns how many were new. */
export async function storeItems(tx: Transaction, items: z.output<typeof inboxRequest>["items"]): Promise<number> {
  const slack = items.filter(({ platform }) => platform === DEFAULT_PLATFORM);
  const others = items.filter(({ platform }) => platform !== DEFAULT_PLATFORM);
  const values = sql`item->>'id', item->>'thread_key', item->>'position', item->'payload'`;
  // In the order of their ids, so that two batches with the same copies cannot deadlock.
  const from = (batch: object[]): Sql => sql`
    from jsonb_array_elements(${json(batch)}) with ordinality as given (item, n)
    order by item->>'id', item->>'platform', n on conflict do nothing`;
  let stored = 0;
  if (slack.length > 0) {
    stored += await tx.run(sql`insert into inbox (id, thread_key, position, payload) select ${values} ${from(slack)}`);
  }
  if (others.length > 0) {
    stored += await tx.run(sql`
      insert into platform_inbox (id, thread_key, position, payload, platform)
      select ${values}, item->>'platform' ${from(others)}`);
  }
  if (stored > 0) tx.notify(INBOX_TOPIC);
  return stored;
}

export async function leaseItems(tx: Transaction, request: z.output<typeof claimInboxRequest>): Promise<InboxItem[]> {
  const { platform } = request;
  const { table, scope } = rowsOf(platform);
  // SKIP LOCKED would let two claims each see another item as the head of one thread.
  // Slack's lock is the one that replicas of 0.1.0 take.
  const lock = platform === DEFAULT_PLATFORM ? sql`0` : sql`hashtext(${platform})`;
  await tx.run(sql`select pg_advisory_xact_lock(hashtext('inbox'), ${lock})`);
  return tx.rows<InboxItem>(sql`
    update ${table} set ${Leases.take(request.consumer_id, request.lease_seconds)}
    where ${scope} and status = 'pending' and available_at <= now() and id = any(array(
      select id from (${headsOf(platform)}) heads where available_at <= now() order by seq limit ${request.limit}))
    returning ${platform}::text as platform, id, thread_key, position, payload, attempt_count, lease_epoch, progress,
      created_at`);
}

export async function renewItem(
  db: Queries,
  id: string,
  request: z.output<typeof inboxHeartbeatRequest>,
): Promise<void> {
  await (await leasesFor(db, id, request)).renew(db, id, request);
}

/**
 * Only the id is kept, to recognise a repeat. The payload may hold text that must be erased later, such as a note's.
 */
export async function finishItem(tx: Transaction, id: string, request: Held): Promise<void> {
  await (await leasesFor(tx, id, request)).finish(tx, id, request, sql`, payload = '{}', progress = '{}'`);
  tx.notify(INBOX_TOPIC);
}

export async function failItem(
  tx: Transaction,
  id: string,
  request: z.output<typeof inboxFailedRequest>,
): Promise<"pending" | "dead"> {
  const status = await (await leasesFor(tx, id, request)).fail(tx, id, request);
  tx.notify(INBOX_TOPIC);
  return status;
}

async function leasesFor(db: Queries, id: string, request: Held): Promise<Leases> {
  const platform = request.platform ?? (await platformOfLease(db, id, request));
  return new Leases({ ...rowsOf(platform), noun: "inbox item" });
}

/** If the lease is held nowhere, any platform with this id will do: the write is then refused as a lost lease. */
async function platformOfLease(db: Queries, id: string, lease: Held): Promise<string> {
  const found = await db.rows<{ platform: string; held: boolean | null }>(sql`
    select ${DEFAULT_PLATFORM}::text as platform, ${Leases.heldBy(lease)} as held from inbox where id = ${id}
    union all select platform, ${Leases.heldBy(lease)} from platform_inbox where id = ${id}`);
  const held = found.filter((row) => row.held);
  if (held.length > 1) {
    const message = `platform: is required, because ${lease.consumer_id} has claimed ${id} on more than one platform`;
    throw new ApiError(422, "INVALID_REQUEST", message);
  }
  return (held[0] ?? found[0])?.platform ?? DEFAULT_PLATFORM;
}

/** The ids stay, so that an event that is sent again is still known as a copy. */
export function purgeInbox(tx: Transaction, threadKey: string): void {
  for (const table of TABLES) {
    tx.send(sql`
      update ${table} set payload = '{}', progress = '{}' where thread_key = ${threadKey} and status <> 'pending'`);
  }
}

/** Deletes up to `limit` items that were done or given up before `time`, and returns how many. */
export async function deleteSettledItems(db: Queries, time: Sql, limit: number): Promise<number> {
  let deleted = 0;
  for (const table of TABLES) {
    deleted += await db.run(sql`
      delete from ${table} where ctid = any(array(
        select ctid from ${table} where status <> 'pending' and settled_at < ${time} limit ${limit - deleted}))`);
  }
  return deleted;
}
