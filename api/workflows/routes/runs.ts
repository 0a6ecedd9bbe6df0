import type { z } from "zod";
import {
  checkpointsQuery,
  checkpointsReply,
  eventReply,
  eventRequest,
  pageQuery,
  type RunsReply,
  runsQuery,
  runsReply,
  workflowRun,
} from "../../../protocol/api/workflows.ts";
import { type Caller, ownerFilter, requireThread } from "../../base/auth/callers.ts";
import type { Core } from "../../base/core.ts";
import type { Router } from "../../base/http/router.ts";
import { eventKey } from "../replay/context.ts";
import { listCheckpoints } from "../store/checkpoints.ts";
import { insertEvent } from "../store/events.ts";
import { cancelRun, listRuns } from "../store/runs.ts";
import { waits, wakeRuns } from "../store/waits.ts";
import { namesOpenTo, requireRun, requireUse, threadOf } from "./permissions.ts";
import { checkpointView, pageOf, runView, summaryView } from "./views.ts";

export function runRoutes(router: Router, { db }: Pick<Core, "db">): void {
  async function list(caller: Caller, query: z.output<typeof runsQuery>): Promise<RunsReply> {
    const { workflow_name, thread_key, status, limit } = query;
    if (workflow_name && caller.kind === "key") requireUse(caller, workflow_name);
    if (thread_key) requireThread(caller, thread_key);
    const filter = {
      names: workflow_name ? [workflow_name] : namesOpenTo(caller),
      threadKey: threadOf(caller) ?? thread_key,
      status,
      parentId: query.parent_run_id,
      beforeSeq: query.cursor,
      startedBy: ownerFilter(caller),
    };
    return pageOf(await listRuns(db, filter, limit + 1), limit, ({ seq }) => seq, summaryView);
  }

  router.json(
    "GET /workflows/runs",
    { summary: "List workflow runs, newest first", query: runsQuery, reply: runsReply },
    ({ caller, query }) => list(caller, query),
  );

  router.json(
    "GET /workflows/runs/{id}",
    { summary: "Read a workflow run", reply: workflowRun },
    async ({ caller, params }) => runView(await requireRun(db, caller, params.id)),
  );

  router.json(
    "GET /workflows/runs/{id}/children",
    { summary: "List the runs that a run started", query: pageQuery, reply: runsReply },
    async ({ caller, params, query }) => {
      const parent = await requireRun(db, caller, params.id);
      return list(caller, { ...query, parent_run_id: parent.id });
    },
  );

  router.json(
    "GET /workflows/runs/{id}/checkpoints",
    { summary: "List a run's steps and waits, in order", query: checkpointsQuery, reply: checkpointsReply },
    async ({ caller, params, query: { cursor = 0, limit } }) => {
      const run = await requireRun(db, caller, params.id);
      const rows = await listCheckpoints(db, run.id, cursor, limit + 1);
      return pageOf(rows, limit, ({ position }) => position, checkpointView);
    },
  );

  router.json(
    "POST /workflows/runs/{id}/cancel",
    { summary: "Cancel a run, its children and their turns", reply: workflowRun },
    async ({ caller, params: { id } }) => {
      const { completed_at } = await requireRun(db, caller, id);
      if (!completed_at) await db.transaction((tx) => cancelRun(tx, id));
      return runView(await requireRun(db, caller, id));
    },
  );

  router.json(
    "POST /workflows/events",
    { summary: "Send an event to the runs that wait for it, now or later", body: eventRequest, reply: eventReply },
    async ({ body: { event_type, correlation_id, payload } }) => {
      const key = eventKey(event_type, correlation_id);
      const isFirst = await insertEvent(db, key, JSON.stringify(payload ?? {}));
      const woken = await wakeRuns(db, waits.forEvent(key));
      return { ok: true, runs_woken: isFirst ? woken : 0 } as const;
    },
  );
}
