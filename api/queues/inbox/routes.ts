import { failedReply } from "../../../protocol/api/deliveries.ts";
import { okReply } from "../../../protocol/api/fields.ts";
import * as schemas from "../../../protocol/api/inbox.ts";
import type { Core } from "../../base/core.ts";
import type { Router } from "../../base/http/router.ts";
import { failItem, finishItem, renewItem, storeItems } from "./changes.ts";
import { claimInbox } from "./claims.ts";

const ok = { ok: true } as const;

export function inboxRoutes(router: Router, core: Pick<Core, "db" | "bus" | "log">): void {
  const { db, log } = core;
  router.json(
    "POST /agent/inbox",
    { summary: "Store what a front end received", body: schemas.inboxRequest, reply: schemas.inboxReply },
    async ({ body }) => ({ ...ok, stored: await db.transaction((tx) => storeItems(tx, body.items)) }),
  );

  router.json(
    "POST /agent/inbox/claim",
    { summary: "Lease the next item of each thread", body: schemas.claimInboxRequest, reply: schemas.claimInboxReply },
    async ({ body, signal }) => ({ items: await claimInbox(core, body, signal) }),
  );

  router.json(
    "POST /agent/inbox/{id}/heartbeat",
    { summary: "Renew a lease and save progress", body: schemas.inboxHeartbeatRequest, reply: okReply },
    async ({ params, body }) => {
      await renewItem(db, params.id, body);
      return ok;
    },
  );

  router.json(
    "POST /agent/inbox/{id}/done",
    { summary: "Record that it was handled", body: schemas.inboxDoneRequest, reply: okReply },
    async ({ params, body }) => {
      await db.transaction((tx) => finishItem(tx, params.id, body));
      return ok;
    },
  );

  router.json(
    "POST /agent/inbox/{id}/failed",
    { summary: "Give a lease back, to be tried again or not", body: schemas.inboxFailedRequest, reply: failedReply },
    async ({ params, body }) => {
      const status = await db.transaction((tx) => failItem(tx, params.id, body));
      if (status === "dead") log.warn({ inbox_id: params.id, error: body.error }, "An inbox item was given up");
      return { ...ok, status };
    },
  );
}
