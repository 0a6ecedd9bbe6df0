import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { z } from "zod";
import { identifier, queryInteger } from "../../../protocol/api/fields.ts";
import type { Core } from "../../base/core.ts";
import { validate } from "../../base/http/input.ts";
import type { Router } from "../../base/http/router.ts";
import { startingCursor, streamEvents } from "./stream.ts";
import type { Watchers } from "./watchers.ts";

const eventId = queryInteger(0, 0, Number.MAX_SAFE_INTEGER);
const streamQuery = z.object({ after_event_id: eventId, execution_id: identifier.optional() });
const streamHeaders = z.object({ "last-event-id": eventId });

export function eventRoutes(router: Router, { db, log }: Pick<Core, "db" | "log">, watchers: Watchers): void {
  router.raw(
    "GET /agent/threads/{key}/events",
    { summary: "Follow a thread's events", query: streamQuery, produces: "text/event-stream" },
    async ({ c, params, query, signal }) => {
      // An EventSource that reconnects sends the header, and its first URL again.
      const afterId = Math.max(query.after_event_id, validate(streamHeaders, c.req.header())["last-event-id"]);
      const request = { threadKey: params.key, afterId, turnId: query.execution_id };
      const cursor = await startingCursor(db, request);
      const { outgoing } = c.env;
      outgoing.writeHead(200, {
        "content-type": "text/event-stream",
        "cache-control": "no-store",
        "x-accel-buffering": "no",
      });
      outgoing.flushHeaders();
      streamEvents(db, watchers, { ...request, cursor }, outgoing, signal)
        .catch((error) => log.error({ err: error, thread_key: params.key }, "An event stream failed"))
        .finally(() => outgoing.end());
      return RESPONSE_ALREADY_SENT;
    },
  );
}
