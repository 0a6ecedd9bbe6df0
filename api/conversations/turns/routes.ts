import { z } from "zod";
import * as schemas from "../../../protocol/api/conversations.ts";
import { pageCursor, queryInteger } from "../../../protocol/api/fields.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import type { Core } from "../../base/core.ts";
import type { Router } from "../../base/http/router.ts";
import { tellTrace, traceparentIn } from "../../base/trace-context.ts";
import type { Conversations } from "../conversations.ts";
import { originOf } from "../origin.ts";
import { isKnownThread, unknownThread } from "../threads/listing.ts";
import { findTraced, findTurn, listTurns } from "./listing.ts";
import { acceptOffer } from "./resume-offers.ts";
import { unknownTurn, withTurn } from "./rows.ts";
import { steer } from "./steer.ts";

export function turnRoutes(router: Router, core: Pick<Core, "db" | "bus">, conversations: Conversations): void {
  const { db } = core;
  router.json(
    "POST /agent/execute",
    { summary: "Queue a turn", body: schemas.executeRequest, reply: schemas.executeReply, status: 202 },
    async ({ caller, body, c: { env } }) => {
      const traceparent = traceparentIn(env.incoming.headers);
      const reply = await conversations.execute(body, originOf(caller, body.thread_key, body), traceparent);
      // A repeat stays in the trace of the first request.
      const traced = reply.idempotent
        ? await findTraced(db, reply.execution_id)
        : { id: reply.execution_id, traceparent };
      return { ...reply, trace_id: tellTrace(env.outgoing, traced) };
    },
  );

  router.json("GET /agent/executions/{id}", { summary: "One turn", reply: schemas.execution }, async ({ params }) => {
    const execution = await findTurn(db, params.id);
    if (!execution) throw unknownTurn(params.id);
    return execution;
  });

  router.json(
    "GET /agent/threads/{key}/executions",
    {
      summary: "A thread's turns, newest first",
      query: z.object({ cursor: pageCursor(), limit: queryInteger(100, 1, 1000) }),
      reply: schemas.executionsReply,
    },
    async ({ params, query }) => {
      if (!(await isKnownThread(db, params.key))) throw unknownThread(params.key);
      return listTurns(db, params.key, query);
    },
  );

  router.json(
    "POST /agent/executions/{id}/cancel",
    { summary: "Cancel a turn", reply: schemas.cancelReply },
    ({ params }) => conversations.cancel(params.id),
  );

  router.json(
    "POST /agent/executions/{id}/resume",
    { summary: "Go on with a turn's work once the provider's limit has reset", reply: schemas.resumeReply },
    ({ params }) =>
      withTurn(db, params.id, async (thread, { id }) => ({
        ok: true as const,
        execution_id: id,
        resume_at: await acceptOffer(thread, id),
      })),
  );

  router.json(
    "POST /agent/executions/{id}/steer",
    {
      summary: "Add a message to a running turn",
      body: schemas.steerRequest,
      maxBodyBytes: LIMITS.uploadRequestBytes,
      reply: schemas.steerReply,
    },
    ({ caller, params, body }) => steer(core, conversations, params.id, body, caller),
  );
}
