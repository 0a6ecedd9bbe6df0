import { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { deliveryTarget } from "../../../protocol/api/conversations.ts";
import * as schemas from "../../../protocol/api/deliveries.ts";
import { okReply, queryInteger, timestamp } from "../../../protocol/api/fields.ts";
import type { Core } from "../../base/core.ts";
import { json, sql } from "../../base/db/sql.ts";
import type { Router } from "../../base/http/router.ts";
import { deliveryLagSeconds } from "../../base/instruments.ts";
import { DELIVERED_TOPIC, DELIVERIES_TOPIC } from "../../base/topics.ts";
import { claimDeliveries, type DeliveryRow, deliveryLeases, describeDelivery } from "./claims.ts";

const ok = { ok: true } as const;

const listed = z.object({
  id: z.string(),
  kind: schemas.deliveryKind,
  thread_key: z.string().nullable(),
  delivery: deliveryTarget,
  status: z.enum(["pending", "done", "dead"]),
  attempt_count: z.number(),
  last_error: z.string().nullable(),
  created_at: timestamp,
});

export function deliveryRoutes(router: Router, core: Core): void {
  const { db, log } = core;
  router.json(
    "POST /agent/final-deliveries/claim",
    {
      summary: "Lease what waits to be delivered",
      body: schemas.claimDeliveriesRequest,
      reply: schemas.claimDeliveriesReply,
    },
    async ({ body, signal }) => ({ deliveries: await claimDeliveries(core, body, signal) }),
  );

  router.json(
    "POST /agent/final-deliveries/{id}/heartbeat",
    {
      summary: "Renew a lease and save progress",
      body: schemas.heartbeatRequest,
      reply: schemas.deliveryHeartbeatReply,
    },
    async ({ params, body }) => ({
      ...ok,
      delivery: describeDelivery(await deliveryLeases.renew<DeliveryRow>(db, params.id, body)),
    }),
  );

  router.json(
    "POST /agent/final-deliveries/{id}/delivered",
    { summary: "Record that it was delivered", body: schemas.deliveredRequest, reply: okReply },
    ({ params, body }) =>
      db.transaction(async (tx) => {
        const waited = await tx.first<{ lag: number }>(sql`
          select extract(epoch from now() - ready_at) as lag from deliveries
          where id = ${params.id} and status = 'pending' and ready_at is not null`);
        await deliveryLeases.finish(tx, params.id, body);
        if (waited) tx.afterCommit(() => deliveryLagSeconds.observe(waited.lag));
        if (body.reply !== undefined)
          await tx.run(sql`update deliveries set reply = ${json(body.reply)} where id = ${params.id}`);
        tx.notify(DELIVERED_TOPIC, params.id);
        return ok;
      }),
  );

  router.json(
    "POST /agent/final-deliveries/{id}/failed",
    { summary: "Give a lease back, to be tried again or not", body: schemas.failedRequest, reply: schemas.failedReply },
    ({ params, body }) =>
      db.transaction(async (tx) => {
        const status = await deliveryLeases.fail(tx, params.id, body);
        if (status === "pending") tx.notify(DELIVERIES_TOPIC);
        else {
          tx.notify(DELIVERED_TOPIC, params.id);
          const ids = await tx.one<object>(sql`
            select id as delivery_id, thread_key, case when kind = 'turn' then id end as execution_id
            from deliveries where id = ${params.id}`);
          tx.afterCommit(() => log.warn({ ...ids, error: body.error }, "A delivery was given up"));
        }
        return { ...ok, status };
      }),
  );

  router.json(
    "GET /admin/deliveries",
    {
      summary: "List deliveries, by default those given up",
      query: z.object({ status: listed.shape.status.default("dead"), limit: queryInteger(100, 1, 1000) }),
      reply: z.object({ deliveries: z.array(listed) }),
    },
    async ({ query }) => ({
      deliveries: await db.rows<z.infer<typeof listed>>(sql`
        select id, kind, thread_key, target as delivery, status, attempt_count, last_error, created_at from deliveries
        where status = ${query.status} order by seq desc limit ${query.limit}`),
    }),
  );

  router.json(
    "POST /admin/deliveries/{id}/retry",
    { summary: "Try a dead delivery again", reply: okReply },
    ({ params }) =>
      db.transaction(async (tx) => {
        const revived = await tx.run(sql`
        update deliveries set status = 'pending', failures = 0, available_at = now(), settled_at = null
        where id = ${params.id} and status = 'dead'`);
        if (!revived) throw new ApiError(404, "NOT_FOUND", `There is no dead delivery ${params.id}.`);
        tx.notify(DELIVERIES_TOPIC);
        return ok;
      }),
  );
}
