import { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { goal, goalReport, goalRequest, goalsReply } from "../../../protocol/api/conversations.ts";
import { queryInteger, threadKey } from "../../../protocol/api/fields.ts";
import { ownerFilter, requireThread } from "../../base/auth/callers.ts";
import type { Core } from "../../base/core.ts";
import type { Router } from "../../base/http/router.ts";
import type { Conversations } from "../conversations.ts";
import { originOf } from "../origin.ts";
import { withThread } from "../threads/lock.ts";
import { currentTurn } from "../turns/rows.ts";
import { stopWaitingGoal } from "./answers.ts";
import { markGoalReported } from "./changes.ts";
import { activeGoal, findGoal, listGoals } from "./rows.ts";
import { stopGoal } from "./start.ts";

export function goalRoutes(router: Router, { db }: Pick<Core, "db">, conversations: Conversations): void {
  router.json(
    "PUT /agent/threads/{key}/goal",
    { summary: "Set a goal and start work on it", body: goalRequest, reply: goal },
    ({ caller, params, body }) => conversations.setGoal(params.key, body, originOf(caller, params.key, body)),
  );

  router.json(
    "GET /agent/threads/{key}/goal",
    { summary: "A thread's latest goal", reply: goal },
    ({ caller, params }) => {
      requireThread(caller, params.key);
      return findGoal(db, params.key);
    },
  );

  router.json("DELETE /agent/threads/{key}/goal", { summary: "Stop a goal and its turn", reply: goal }, ({ params }) =>
    withThread(db, params.key, async (thread) => {
      await stopGoal(thread, null);
      await stopWaitingGoal(thread);
      return findGoal(thread.tx, thread.key);
    }),
  );

  router.json(
    "POST /agent/threads/{key}/goal/report",
    {
      summary: "The agent's word that a goal is met or blocked; it takes effect when the turn ends",
      body: goalReport,
      reply: goal,
    },
    ({ caller, params, body }) => {
      requireThread(caller, params.key);
      return withThread(db, params.key, async (thread) => {
        const active = await activeGoal(thread);
        const turn = await currentTurn(thread);
        if (!active || turn?.goal_id !== active.id || turn.status !== "running") {
          throw new ApiError(
            409,
            "NO_ACTIVE_GOAL",
            "This turn is not working toward a goal, so there is nothing to report.",
          );
        }
        markGoalReported(thread, active, body.status, body.summary || null);
        return findGoal(thread.tx, thread.key, active.id);
      });
    },
  );

  router.json(
    "GET /agent/goals",
    {
      summary: "Each thread's latest goal, newest first",
      query: z.object({ prefix: threadKey.optional(), limit: queryInteger(100, 1, 1000) }),
      reply: goalsReply,
    },
    async ({ caller, query }) => ({ goals: await listGoals(db, query.prefix, query.limit, ownerFilter(caller)) }),
  );
}
