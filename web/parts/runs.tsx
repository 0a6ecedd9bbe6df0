import type { ComponentChildren, VNode } from "preact";
import type { RunsReply, WaitingOn } from "../../protocol/api/workflows.ts";
import { between } from "../lib/format.ts";
import { link } from "../lib/route.ts";
import { Status, ThreadLink, Time } from "./basics.tsx";
import { type Column, Table } from "./table.tsx";

type RunRow = RunsReply["items"][number];

const COLUMNS: Column<RunRow>[] = [
  {
    title: "Run",
    kind: "main",
    cell: ({ run_id, workflow_name, error_text, waiting_on }) => (
      <>
        <a class="lead" href={link("workflows", { run: run_id })}>
          {workflow_name}
        </a>
        {error_text ? (
          <small class="failed">{error_text.split("\n")[0]}</small>
        ) : (
          <small>{waiting_on ? <Wait on={waiting_on} /> : <span class="mono">{run_id}</span>}</small>
        )}
      </>
    ),
  },
  { title: "Status", cell: ({ status }) => <Status of={status} /> },
  { title: "Started by", cell: starterOf },
  { title: "Took", kind: "number", cell: ({ started_at, completed_at }) => between(started_at, completed_at) },
  { title: "Created", kind: "number", cell: ({ created_at }) => <Time at={created_at} /> },
];

export function RunTable({ runs, empty }: { runs: RunRow[]; empty: ComponentChildren }): VNode {
  return <Table rows={runs} columns={COLUMNS} keyOf={({ run_id }) => run_id} empty={empty} />;
}

export function RunLink({ to }: { to: string }): VNode {
  return (
    <a class="mono" href={link("workflows", { run: to })}>
      {to}
    </a>
  );
}

export function starterOf({ parent_run_id, schedule_id, thread_key }: RunRow): ComponentChildren {
  if (parent_run_id) return <a href={link("workflows", { run: parent_run_id })}>another run</a>;
  if (schedule_id) return "a schedule";
  return thread_key ? <a href={link("threads", { key: thread_key })}>an agent</a> : "the API";
}

export function Wait({ on }: { on: WaitingOn }): VNode {
  const what = {
    step: `Will retry ${on.name}`,
    sleep: "Sleeping",
    event: `Waiting for the event ${on.event_type} (${on.correlation_id})`,
    workflow: <>Waiting for {on.run_id ? <RunLink to={on.run_id} /> : "another run"}</>,
    agent_turn: <>Waiting for a turn {on.thread_key && <ThreadLink to={on.thread_key} />}</>,
  }[on.type];
  const verb = on.type === "sleep" ? ", wakes " : on.type === "step" ? " " : ", times out ";
  return (
    <>
      {what}
      {on.deadline && verb}
      {on.deadline && <Time at={on.deadline} />}
    </>
  );
}
