import type { z } from "zod";
import type { claimDeliveriesRequest, Delivery } from "../../../protocol/api/deliveries.ts";
import type { Core } from "../../base/core.ts";
import { sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { DELIVERIES_TOPIC } from "../../base/topics.ts";
import { Leases } from "../leases.ts";

export type DeliveryRow = Omit<Delivery, "execution_id" | "delivery" | "final_payload"> & {
  id: string;
  seq: number;
  target: Delivery["delivery"];
  payload: Delivery["final_payload"];
};

export const deliveryLeases = new Leases(sql`deliveries`, "delivery");

export async function claimDeliveries(
  { db, bus }: Core,
  request: z.output<typeof claimDeliveriesRequest>,
  signal: AbortSignal,
): Promise<Delivery[]> {
  const onPlatform = request.platform ? sql`platform = ${request.platform}` : sql`true`;
  const wanted = sql`status = 'pending' and ${onPlatform} and kind = any(${request.kinds})
    and (payload is not null or ${request.include_unfinished})`;
  const dueInMs = async (): Promise<number | null> => {
    const next = await db.one<{ ms: number | null }>(sql`
      select 1000 * extract(epoch from min(available_at) - now()) as ms from deliveries where ${wanted}`);
    return next.ms;
  };
  const wait = { topic: DELIVERIES_TOPIC, key: null, timeoutMs: request.wait_seconds * 1000, signal, dueInMs };
  const claimed = await waitFor(bus, wait, async () => {
    const rows = await db.rows<DeliveryRow>(sql`
      update deliveries set ${Leases.take(request.consumer_id, request.lease_seconds)}
      where id = any(array(
        select id from deliveries where ${wanted} and available_at <= now()
        order by payload is null, seq limit ${request.limit} for update skip locked))
      returning *`);
    return rows.length > 0 ? rows : undefined;
  });
  return (claimed ?? []).sort((a, b) => a.seq - b.seq).map(describeDelivery);
}

export function describeDelivery(row: DeliveryRow): Delivery {
  const { kind, thread_key, user_id, attempt_count, lease_epoch, after_event_id, progress, created_at } = row;
  const shared = { kind, thread_key, user_id, attempt_count, lease_epoch, after_event_id, progress, created_at };
  return { ...shared, execution_id: row.id, delivery: row.target, final_payload: row.payload } as Delivery;
}
