import { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { deliveryTarget } from "../../../protocol/api/conversations.ts";
import * as schemas from "../../../protocol/api/deliveries.ts";
import { okReply, queryInteger, timestamp } from "../../../protocol/api/fields.ts";
import type { Core } from "../../base/core.ts";
import { sql } from "../../base/db/sql.ts";
import type { Router } from "../../base/http/router.ts";
import { failDelivery, markDelivered, renewDelivery, reviveDelivery } from "./changes.ts";
import { claimDeliveries } from "./claims.ts";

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

export function deliveryRoutes(router: Router, core: Pick<Core, "db" | "bus" | "log">): void {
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
    async ({ params, body }) => ({ ...ok, delivery: await renewDelivery(db, params.id, body) }),
  );

  router.json(
    "POST /agent/final-deliveries/{id}/delivered",
    { summary: "Record that it was delivered", body: schemas.deliveredRequest, reply: okReply },
    async ({ params, body }) => {
      await db.transaction((tx) => markDelivered(tx, params.id, body));
      return ok;
    },
  );

  router.json(
    "POST /agent/final-deliveries/{id}/failed",
    { summary: "Give a lease back, to be tried again or not", body: schemas.failedRequest, reply: schemas.failedReply },
    ({ params, body }) =>
      db.transaction(async (tx) => {
        const status = await failDelivery(tx, params.id, body);
        if (status === "dead") {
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
    async ({ params }) => {
      const revived = await db.transaction((tx) => reviveDelivery(tx, params.id));
      if (!revived) throw new ApiError(404, "NOT_FOUND", `There is no dead delivery ${params.id}.`);
      return ok;
    },
  );
}
