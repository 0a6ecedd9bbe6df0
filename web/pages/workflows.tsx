import type { VNode } from "preact";
import type { RunsReply, WorkflowsReply } from "../../protocol/api/workflows.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { useRoute } from "../lib/route.ts";
import { Await, Empty, Note, Page } from "../parts/basics.tsx";
import { Choice, Filters } from "../parts/filters.tsx";
import { RunTable } from "../parts/runs.tsx";
import { Pager } from "../parts/table.tsx";
import { RunDetail } from "./run-detail.tsx";

const STATUSES = {
  "": "Any status",
  queued: "Queued",
  running: "Running",
  sleeping: "Sleeping",
  waiting: "Waiting",
  completed: "Completed",
  failed_permanent: "Failed",
  cancelled: "Cancelled",
};

export function Workflows(): VNode {
  const { run } = useRoute().params;
  return run ? <RunDetail key={run} id={run} /> : <RunList />;
}

function RunList(): VNode {
  const { workflow_name, status, cursor } = useRoute().params;
  const runs = useLoad<RunsReply>("/workflows/runs", { workflow_name, status, cursor });
  const catalog = useLoad<WorkflowsReply>("/workflows", {}, POLL_MS.slow).data;
  const names = [
    ...(catalog?.items.map((item) => item.workflow_name) ?? []),
    ...(workflow_name ? [workflow_name] : []),
  ];
  const choices = { "": "Any workflow", ...Object.fromEntries(names.sort().map((name) => [name, name])) };
  const empty =
    workflow_name || status ? (
      <Empty title="No run matches" />
    ) : (
      <Empty title="No runs yet">
        Put a file in an overlay's <code>workflows/</code> folder, then run <code>bobbin workflow run NAME</code>.
      </Empty>
    );
  return (
    <Page title="Workflows" about="Durable runs, newest first. Each goes on from its last checkpoint after a restart.">
      {catalog?.errors.map(({ path, error }) => (
        <Note key={path} tone="bad">
          <b>{path} did not load.</b> {error}
        </Note>
      ))}
      <div class="toolbar">
        <Filters>
          <Choice name="workflow_name" label="Workflow" of={choices} />
          <Choice name="status" label="Status" of={STATUSES} />
        </Filters>
      </div>
      <Await of={runs}>
        {({ items, cursor, has_more }) => (
          <>
            <RunTable runs={items} empty={empty} />
            <Pager next={has_more ? cursor : null} />
          </>
        )}
      </Await>
    </Page>
  );
}
