import type { z } from "zod";
import type { claimDeliveriesRequest, Delivery } from "../../../protocol/api/deliveries.ts";
import type { Core } from "../../base/core.ts";
import { sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { DELIVERIES_TOPIC } from "../../base/topics.ts";
import { leaseDeliveries } from "./changes.ts";
import { noteFrontEnd } from "./presence.ts";

/** What someone wrote on a thread's page is shown before whatever follows it, such as its answer, unless it keeps failing. */
const BEHIND_A_REPLY = sql`exists (
  select from deliveries said where said.thread_key = deliveries.thread_key and said.status = 'pending'
    and said.kind = 'post' and said.seq < deliveries.seq and said.payload -> 'said' is not null and said.failures < 3)`;

/** Leases the deliveries that the request asks for. If there is none, it waits for one to arrive or fall due. */
export async function claimDeliveries(
  { db, bus }: Pick<Core, "db" | "bus">,
  request: z.output<typeof claimDeliveriesRequest>,
  signal: AbortSignal,
): Promise<Delivery[]> {
  if (request.platform && request.kinds.includes("request")) await noteFrontEnd(db, request.platform);
  const onPlatform = request.platform ? sql`platform = ${request.platform}` : sql`true`;
  const wanted = sql`status = 'pending' and ${onPlatform} and kind = any(${request.kinds})
    and (payload is not null or ${request.include_unfinished}) and not ${BEHIND_A_REPLY}`;
  const dueInMs = async (): Promise<number | null> => {
    const next = await db.one<{ ms: number | null }>(sql`
      select 1000 * extract(epoch from min(available_at) - now()) as ms from deliveries where ${wanted}`);
    return next.ms;
  };
  const wait = { topic: DELIVERIES_TOPIC, key: null, timeoutMs: request.wait_seconds * 1000, signal, dueInMs };
  const claimed = await waitFor(bus, wait, async () => {
    const rows = await leaseDeliveries(db, wanted, request);
    return rows.length > 0 ? rows : undefined;
  });
  return claimed ?? [];
}
