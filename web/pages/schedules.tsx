import type { VNode } from "preact";
import type { WorkflowSchedule } from "../../protocol/api/workflows.ts";
import { call, path } from "../lib/api.ts";
import { duration, NONE } from "../lib/format.ts";
import { useLoad } from "../lib/load.ts";
import { link } from "../lib/route.ts";
import { Ask } from "../parts/actions.tsx";
import { Await, Empty, Page, Time } from "../parts/basics.tsx";
import { type Column, PagedTable } from "../parts/table.tsx";
import { Channel, Who } from "../parts/who.tsx";

const COLUMNS: Column<WorkflowSchedule>[] = [
  {
    title: "Runs",
    kind: "main",
    cell: ({ workflow_name, prompt, slack_channel }) => (
      <>
        <a class="lead" href={link("workflows", { workflow_name })} title={prompt ?? undefined}>
          {prompt ?? workflow_name}
        </a>
        {slack_channel && (
          <small>
            Posts to <Channel id={slack_channel} />
          </small>
        )}
      </>
    ),
  },
  {
    title: "When",
    cell: ({ cron, timezone, interval_seconds }) =>
      cron ? (
        <>
          <span class="mono">{cron}</span>
          <small>{timezone}</small>
        </>
      ) : interval_seconds ? (
        `every ${duration(interval_seconds * 1000)}`
      ) : (
        "once"
      ),
  },
  { title: "Set by", cell: ({ owner }) => (owner ? <Who id={owner} /> : <span class="dim">its file</span>) },
  { title: "Next", cell: ({ next_run_at }) => <Time at={next_run_at} /> },
  {
    title: "Last run",
    cell: ({ last_run_id }) => (last_run_id ? <a href={link("workflows", { run: last_run_id })}>Open</a> : NONE),
  },
  {
    title: "",
    cell: ({ schedule_id, owner }) =>
      owner && (
        <Ask
          label="Cancel"
          title="Cancel this schedule?"
          submit="Cancel schedule"
          look="danger"
          run={() => call("DELETE", path`/workflows/schedules/${schedule_id}`)}
        >
          <p>It was set by {owner}, and will not run again.</p>
        </Ask>
      ),
  },
];

export function Schedules(): VNode {
  const list = useLoad<{ items: WorkflowSchedule[] }>("/workflows/schedules");
  const empty = (
    <Empty title="Nothing is scheduled">
      Give a workflow a <code>cron</code>, or ask Bobbin in Slack to do something every morning.
    </Empty>
  );
  return (
    <Page title="Schedules" about="What runs by the clock: workflows, and what people have asked the agent to repeat.">
      <Await of={list}>
        {({ items }) => <PagedTable rows={items} columns={COLUMNS} keyOf={(row) => row.schedule_id} empty={empty} />}
      </Await>
    </Page>
  );
}
