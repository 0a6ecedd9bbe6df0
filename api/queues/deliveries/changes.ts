// Every write to `deliveries`, in the order of a delivery's life.

import type { z } from "zod";
import type { DeliveryTarget } from "../../../protocol/api/conversations.ts";
import type * as schemas from "../../../protocol/api/deliveries.ts";
import type { Delivery, GoalPayload, PostMentions, SaidOnPage, TurnPayload } from "../../../protocol/api/deliveries.ts";
import type { DirectoryRequest } from "../../../protocol/api/front-ends.ts";
import type { FileRequest, HistoryRequest, UnseenRequest } from "../../../protocol/api/history.ts";
import type { Queries, Transaction } from "../../base/db/database.ts";
import { json, type Sql, sql } from "../../base/db/sql.ts";
import { deliveryLagSeconds } from "../../base/instruments.ts";
import { DELIVERED_TOPIC, DELIVERIES_TOPIC } from "../../base/topics.ts";
import { Leases } from "../leases.ts";

const leases = new Leases({ table: sql`deliveries`, noun: "delivery" });

/** A row as a front end sees it. */
const AS_DELIVERY = sql`kind, thread_key, user_id, attempt_count, lease_epoch, after_event_id, progress, created_at,
  id as execution_id, target as delivery, payload as final_payload`;

/** A delivery exists from the start of its turn or goal, so that a front end can show progress. */
export function openDelivery(
  thread: { tx: Transaction; key: string; lastEventId: number },
  kind: "turn" | "goal",
  id: string,
  target: DeliveryTarget,
  userId: string | null,
): void {
  thread.tx.send(sql`
    insert into deliveries (id, kind, thread_key, user_id, platform, target, after_event_id)
    values (${id}, ${kind}, ${thread.key}, ${userId}, ${target.platform}, ${json(target)}, ${thread.lastEventId})`);
  offer(thread.tx, id, target);
}

/** Wakes the front ends. A thread that a person began on the web has none: its page reads the thread itself. */
function offer(tx: Transaction, id: string, { platform, channel, thread_ts }: DeliveryTarget): void {
  if (platform === "web") {
    tx.send(sql`
      delete from deliveries where id = ${id}
        and exists (select from threads where thread_key = ${thread_ts} and started_by = ${`web:${channel}`})`);
  }
  tx.notify(DELIVERIES_TOPIC);
}

export async function completeDelivery(tx: Transaction, id: string, payload: TurnPayload | GoalPayload): Promise<void> {
  await tx.run(sql`update deliveries set payload = ${json(payload)}, ready_at = now() where id = ${id}`);
  tx.notify(DELIVERIES_TOPIC);
}

/** Posts Markdown, once for each id. */
export function enqueuePost(
  tx: Transaction,
  post: { id: string; target: DeliveryTarget; text: string; mentions?: PostMentions },
): Promise<void> {
  return enqueue(tx, "post", post.id, post.target, { text: post.text, mentions: post.mentions || undefined });
}

/** Shows in a thread what someone wrote on its page, once for each id. Later deliveries of the thread wait for it. */
export function enqueueSaid(
  tx: Transaction,
  { id, threadKey, target, ...said }: { id: string; threadKey: string; target: DeliveryTarget } & SaidOnPage,
): void {
  // For a front end that does not know `said`.
  const text = `${said.user_name} wrote on the thread's page:\n\n${said.text}`;
  tx.send(sql`
    insert into deliveries (id, kind, thread_key, platform, target, payload, ready_at)
    values (${id}, 'post', ${threadKey}, ${target.platform}, ${json(target)}, ${json({ text, said })}, now())
    on conflict do nothing`);
  tx.notify(DELIVERIES_TOPIC);
}

/** In the `reply` of a card that has changed since it was claimed. */
const CHANGED = sql`'"changed"'::jsonb`;

/** A post that is delivered again after each change. Its `progress` is kept, so the front end can edit its message. */
export function upsertCard(
  tx: Transaction,
  card: { id: string; threadKey: string | null; target: DeliveryTarget; payload: z.infer<typeof schemas.postPayload> },
): void {
  tx.send(sql`
    insert into deliveries as d (id, kind, thread_key, platform, target, payload, ready_at)
    values (${card.id}, 'post', ${card.threadKey}, ${card.target.platform}, ${json(card.target)}, ${json(card.payload)}, now())
    on conflict (id) do update set payload = excluded.payload, thread_key = excluded.thread_key,
      reply = ${CHANGED}, ready_at = now(),
      status = 'pending', settled_at = null,
      lease_owner = case when d.status = 'pending' then d.lease_owner end,
      available_at = case when d.status = 'pending' then d.available_at else now() end`);
  offer(tx, card.id, card.target);
}

export function enqueueRequest(
  tx: Transaction,
  id: string,
  target: DeliveryTarget,
  payload: z.infer<typeof schemas.requestPayload> | HistoryRequest | FileRequest | UnseenRequest | DirectoryRequest,
): Promise<void> {
  return enqueue(tx, "request", id, target, payload);
}

async function enqueue(
  tx: Transaction,
  kind: string,
  id: string,
  target: DeliveryTarget,
  payload: object,
): Promise<void> {
  await tx.run(sql`
    insert into deliveries (id, kind, platform, target, payload, ready_at)
    values (${id}, ${kind}, ${target.platform}, ${json(target)}, ${json(payload)}, now()) on conflict do nothing`);
  offer(tx, id, target);
}

/** Leases the due rows that meet `wanted`, finished ones first, and returns them oldest first. */
export async function leaseDeliveries(
  db: Queries,
  wanted: Sql,
  request: z.output<typeof schemas.claimFields>,
): Promise<Delivery[]> {
  const rows = await db.rows<Delivery & { seq: number }>(sql`
    update deliveries set ${Leases.take(request.consumer_id, request.lease_seconds)}, reply = null
    where id = any(array(
      select id from deliveries where ${wanted} and available_at <= now()
      order by payload is null, seq limit ${request.limit} for update skip locked))
    returning seq, ${AS_DELIVERY}`);
  return rows.sort((a, b) => a.seq - b.seq).map(({ seq: _seq, ...delivery }) => delivery);
}

export function renewDelivery(
  db: Queries,
  id: string,
  request: z.output<typeof schemas.heartbeatRequest>,
): Promise<Delivery> {
  return leases.renew(db, id, request, AS_DELIVERY);
}

export async function markDelivered(
  tx: Transaction,
  id: string,
  request: z.output<typeof schemas.deliveredRequest>,
): Promise<void> {
  const waited = await tx.first<{ lag: number; is_said: boolean }>(sql`
    select extract(epoch from now() - ready_at) as lag, payload -> 'said' is not null as is_said from deliveries
    where id = ${id} and status = 'pending' and ready_at is not null`);
  await leases.finish(tx, id, request);
  if (waited) tx.afterCommit(() => deliveryLagSeconds.observe(waited.lag));
  if (waited?.is_said) tx.notify(DELIVERIES_TOPIC);
  const isChanged = await tx.run(sql`
    update deliveries set status = 'pending', settled_at = null, lease_owner = null, available_at = now()
    where id = ${id} and kind = 'post' and reply = ${CHANGED}`);
  if (isChanged) return tx.notify(DELIVERIES_TOPIC);
  if (request.reply !== undefined)
    await tx.run(sql`update deliveries set reply = ${json(request.reply)} where id = ${id}`);
  tx.notify(DELIVERED_TOPIC, id);
}

export async function failDelivery(
  tx: Transaction,
  id: string,
  request: z.output<typeof schemas.failedRequest>,
): Promise<"pending" | "dead"> {
  const status = await leases.fail(tx, id, request);
  // Others may have waited behind one that is given up.
  tx.notify(DELIVERIES_TOPIC);
  if (status === "dead") tx.notify(DELIVERED_TOPIC, id);
  return status;
}

/** Makes a dead delivery pending again. Returns false if there is no such dead delivery. */
export async function reviveDelivery(tx: Transaction, id: string): Promise<boolean> {
  const revived = await tx.run(sql`
    update deliveries set status = 'pending', failures = 0, available_at = now(), settled_at = null
    where id = ${id} and status = 'dead'`);
  if (revived > 0) tx.notify(DELIVERIES_TOPIC);
  return revived > 0;
}

const PURGED_ANSWER = "The thread was purged before this answer was delivered.";

/** A pending delivery still goes out, without its text, so that the front end can remove its progress message. */
export function purgeDeliveries(tx: Transaction, key: string, generation: number): void {
  tx.send(sql`delete from deliveries where thread_key = ${key} and kind = 'post'`);
  tx.send(sql`update deliveries set payload = null, progress = '{}' where thread_key = ${key} and status = 'done'`);
  tx.send(sql`
    update deliveries d set payload = payload || '{"error_text": null, "outside_writes": [], "attachments": []}'
      || jsonb_build_object('result_text', case payload ->> 'result_text' when '' then '' else ${PURGED_ANSWER} end)
      || case kind when 'goal' then '{"objective": "", "summary": null}' else '{}' end::jsonb
    where thread_key = ${key} and payload is not null
      and not exists (select from executions e where e.id = d.id and generation > ${generation})
      and not exists (select from goals g where g.id = d.id)`);
}

export async function deleteDelivery(db: Queries, id: string): Promise<void> {
  await db.run(sql`delete from deliveries where id = ${id}`);
}

/** Deletes up to `limit` deliveries that have had `status` since before `time`, and returns how many. */
export function deleteOldDeliveries(
  db: Queries,
  status: "done" | "dead" | "unclaimed",
  time: Sql,
  limit: number,
): Promise<number> {
  const isOld = {
    // A note's card knows the message that must be edited when the note is forgotten. So does an open pull request's.
    done: sql`status = 'done' and settled_at < ${time} and payload -> 'memory' ->> 'text' is null
      and payload -> 'pull_request' ->> 'is_open' is distinct from 'true'`,
    dead: sql`status = 'dead' and settled_at < ${time}`,
    unclaimed: sql`status = 'pending' and ready_at < ${time} and available_at < ${time}`,
  }[status];
  return db.run(
    sql`delete from deliveries where id = any(array(select id from deliveries where ${isOld} limit ${limit}))`,
  );
}
