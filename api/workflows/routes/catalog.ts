import { okReply } from "../../../protocol/api/fields.ts";
import { schedulesReply, workflowsReply } from "../../../protocol/api/workflows.ts";
import type { Core } from "../../base/core.ts";
import type { Router } from "../../base/http/router.ts";
import type { Catalog } from "../catalog.ts";
import { cancelSchedule } from "../schedules/personal.ts";
import type { Scheduler } from "../schedules/scheduler.ts";
import { listSchedules } from "../schedules/store.ts";
import { mayUse } from "./permissions.ts";

export function catalogRoutes(router: Router, { db }: Pick<Core, "db">, catalog: Catalog, scheduler: Scheduler): void {
  router.json(
    "GET /workflows",
    { summary: "List workflows, and the files that did not load", reply: workflowsReply },
    async ({ caller }) => {
      await catalog.refresh();
      await scheduler.sync();
      const schedules = await listSchedules(db, null);
      const isAgent = caller.kind === "agent";
      const items = [...catalog.workflows.values()]
        .filter(({ name, allowAgents }) => (isAgent ? allowAgents : mayUse(caller, name)))
        .map((workflow) => ({
          workflow_name: workflow.name,
          workflow_version: workflow.version,
          description: workflow.description ?? null,
          path: isAgent ? null : (workflow.file?.path ?? null),
          allow_agents: workflow.allowAgents,
          input_schema: workflow.inputSchema ?? null,
          schedule: schedules.find(({ workflow_name }) => workflow_name === workflow.name) ?? null,
        }));
      return { items, errors: catalog.errors.filter(({ name }) => mayUse(caller, name)) };
    },
  );

  router.json(
    "GET /workflows/schedules",
    { summary: "List the schedules of workflows and of people", reply: schedulesReply },
    async () => ({ items: await listSchedules(db) }),
  );

  router.json(
    "DELETE /workflows/schedules/{id}",
    { summary: "Cancel a person's schedule", reply: okReply },
    async ({ params }) => {
      await cancelSchedule(db, params.id);
      return { ok: true } as const;
    },
  );
}
