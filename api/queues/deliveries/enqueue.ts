import type { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import type { DeliveryTarget } from "../../../protocol/api/conversations.ts";
import type { GoalPayload, requestPayload, TurnPayload } from "../../../protocol/api/deliveries.ts";
import type { Core } from "../../base/core.ts";
import type { Transaction } from "../../base/db/database.ts";
import { newId } from "../../base/db/ids.ts";
import { json, sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { DELIVERED_TOPIC, DELIVERIES_TOPIC } from "../../base/topics.ts";

const REPLY_WAIT_MS = 30_000;

/** A delivery exists from the start of its turn or goal, so that a frontend can show progress. */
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
  thread.tx.notify(DELIVERIES_TOPIC);
}

export async function completeDelivery(tx: Transaction, id: string, payload: TurnPayload | GoalPayload): Promise<void> {
  await tx.run(sql`update deliveries set payload = ${json(payload)}, ready_at = now() where id = ${id}`);
  tx.notify(DELIVERIES_TOPIC);
}

/** Posts Markdown, once for each id. */
export function enqueuePost(
  tx: Transaction,
  post: { id: string; target: DeliveryTarget; text: string },
): Promise<void> {
  return enqueue(tx, "post", post.id, post.target, { text: post.text });
}

/** Puts a question to a frontend, and waits for its reply. */
export async function askFrontend(
  { db, bus }: Core,
  target: DeliveryTarget,
  payload: z.infer<typeof requestPayload>,
): Promise<unknown> {
  const id = newId("req");
  await db.transaction((tx) => enqueue(tx, "request", id, target, payload));
  const settled = await waitFor(bus, { topic: DELIVERED_TOPIC, key: id, timeoutMs: REPLY_WAIT_MS }, () =>
    db.first<{ status: string; reply: unknown; last_error: string | null }>(sql`
      select status, reply, last_error from deliveries where id = ${id} and status <> 'pending'`),
  );
  await db.run(sql`delete from deliveries where id = ${id}`);
  if (!settled)
    throw new ApiError(504, "FRONTEND_UNAVAILABLE", `No ${target.platform} frontend answered. Is it connected?`);
  if (settled.status === "dead")
    throw new ApiError(502, "FRONTEND_FAILED", settled.last_error || "The frontend refused.");
  return settled.reply;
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
  tx.notify(DELIVERIES_TOPIC);
}

const PURGED_ANSWER = "The thread was purged before this answer was delivered.";

/** One that is still to be made goes out without its text, so that the frontend can take its progress message down. */
export function purgeDeliveries(tx: Transaction, key: string, generation: number): void {
  tx.send(sql`update deliveries set payload = null, progress = '{}' where thread_key = ${key} and status = 'done'`);
  tx.send(sql`
    update deliveries d set payload = payload || '{"error_text": null, "outside_writes": [], "attachments": []}'
      || jsonb_build_object('result_text', case payload ->> 'result_text' when '' then '' else ${PURGED_ANSWER} end)
      || case kind when 'goal' then '{"objective": "", "summary": null}' else '{}' end::jsonb
    where thread_key = ${key} and payload is not null
      and not exists (select from executions e where e.id = d.id and generation > ${generation})
      and not exists (select from goals g where g.id = d.id)`);
}
