import { failedReply, failedRequest, heartbeatRequest, leaseFields } from "../../../protocol/api/deliveries.ts";
import { okReply } from "../../../protocol/api/fields.ts";
import { claimInboxReply, claimInboxRequest, inboxReply, inboxRequest } from "../../../protocol/api/inbox.ts";
import type { Core } from "../../base/core.ts";
import { json, sql } from "../../base/db/sql.ts";
import type { Router } from "../../base/http/router.ts";
import { INBOX_TOPIC } from "../../base/topics.ts";
import { claimInbox, inboxLeases } from "./claims.ts";

const ok = { ok: true } as const;

export function inboxRoutes(router: Router, core: Core): void {
  const { db, log } = core;
  router.json(
    "POST /agent/inbox",
    { summary: "Store what a frontend received", body: inboxRequest, reply: inboxReply },
    ({ body }) =>
      db.transaction(async (tx) => {
        // In the order of their ids, so that two batches with the same copies cannot deadlock.
        const stored = await tx.run(sql`
          insert into inbox (id, thread_key, position, payload)
          select item->>'id', item->>'thread_key', item->>'position', item->'payload'
          from jsonb_array_elements(${json(body.items)}) with ordinality as given (item, n)
          order by item->>'id', n on conflict do nothing`);
        if (stored > 0) tx.notify(INBOX_TOPIC);
        return { ...ok, stored };
      }),
  );

  router.json(
    "POST /agent/inbox/claim",
    { summary: "Lease the next item of each thread", body: claimInboxRequest, reply: claimInboxReply },
    async ({ body, signal }) => ({ items: await claimInbox(core, body, signal) }),
  );

  router.json(
    "POST /agent/inbox/{id}/heartbeat",
    { summary: "Renew a lease and save progress", body: heartbeatRequest, reply: okReply },
    async ({ params, body }) => {
      await inboxLeases.renew(db, params.id, body);
      return ok;
    },
  );

  router.json(
    "POST /agent/inbox/{id}/done",
    { summary: "Record that it was handled", body: leaseFields, reply: okReply },
    ({ params, body }) =>
      db.transaction(async (tx) => {
        await inboxLeases.finish(tx, params.id, body);
        tx.notify(INBOX_TOPIC);
        return ok;
      }),
  );

  router.json(
    "POST /agent/inbox/{id}/failed",
    { summary: "Give a lease back, to be tried again or not", body: failedRequest, reply: failedReply },
    ({ params, body }) =>
      db.transaction(async (tx) => {
        const status = await inboxLeases.fail(tx, params.id, body);
        if (status === "dead")
          tx.afterCommit(() => log.warn({ inbox_id: params.id, error: body.error }, "An inbox item was given up"));
        tx.notify(INBOX_TOPIC);
        return { ...ok, status };
      }),
  );
}
