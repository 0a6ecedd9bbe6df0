import type { VNode } from "preact";
import type { CheckpointsReply, RunsReply, WorkflowCheckpoint, WorkflowRun } from "../../protocol/api/workflows.ts";
import { call, path } from "../lib/api.ts";
import { between, plural, pretty, words } from "../lib/format.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { link, useRoute } from "../lib/route.ts";
import { Ask } from "../parts/actions.tsx";
import { Await, Empty, Facts, Fold, Note, Page, Pre, Section, Status, Time } from "../parts/basics.tsx";
import { RunTable, starterOf, Wait } from "../parts/runs.tsx";
import { type Column, Pager, Table } from "../parts/table.tsx";

const SHOWN_CHARACTERS = 100_000;

const COLUMNS: Column<WorkflowCheckpoint>[] = [
  {
    title: "Checkpoint",
    kind: "main",
    cell: ({ checkpoint_name, state, error_text, waiting_on, status }) => (
      <>
        {state === null ? (
          <b>{checkpoint_name}</b>
        ) : (
          <Fold summary={<b>{checkpoint_name}</b>}>{() => <Json value={state} />}</Fold>
        )}
        {error_text && <small class="failed">{error_text}</small>}
        {status === "waiting" && waiting_on && (
          <small>
            <Wait on={waiting_on} />
          </small>
        )}
      </>
    ),
  },
  { title: "Status", cell: ({ status }) => <Status of={status} /> },
  { title: "Kind", cell: ({ step_kind }) => words(step_kind) },
  { title: "Attempts", kind: "number", cell: ({ attempts }) => attempts || "" },
  { title: "Updated", kind: "number", cell: ({ updated_at }) => <Time at={updated_at} /> },
];

export function RunDetail({ id }: { id: string }): VNode {
  const { cursor } = useRoute().params;
  const url = path`/workflows/runs/${id}`;
  const loaded = useLoad<WorkflowRun>(url);
  const run = loaded.data;
  const everyMs = run?.completed_at ? POLL_MS.never : POLL_MS.brisk;
  const checkpoints = useLoad<CheckpointsReply>(run ? `${url}/checkpoints` : null, { cursor, limit: 100 }, everyMs);
  const children = useLoad<RunsReply>(run ? `${url}/children` : null, {}, everyMs).data;
  const cancel = run && !run.completed_at && (
    <Ask
      label="Cancel run"
      title="Cancel this run?"
      submit="Cancel run"
      look="danger"
      run={() => call("POST", `${url}/cancel`)}
    >
      <p>The runs and turns that it started are cancelled too. What its steps have done stays done.</p>
    </Ask>
  );
  return (
    <Page
      title={run?.workflow_name ?? "Run"}
      about={<span class="mono">{id}</span>}
      back={{ href: link("workflows"), label: "Workflows" }}
      actions={cancel}
    >
      <Await of={loaded}>{(run) => <Summary run={run} />}</Await>
      {run && (
        <Section title="Checkpoints">
          <Await of={checkpoints}>
            {({ items, cursor, has_more }) => (
              <>
                <Table
                  rows={items}
                  columns={COLUMNS}
                  keyOf={({ checkpoint_name }) => checkpoint_name}
                  empty={<Empty title="No checkpoints">Each step, sleep and wait leaves one.</Empty>}
                />
                <Pager next={has_more ? cursor : null} first="First" more="Later" />
              </>
            )}
          </Await>
        </Section>
      )}
      {children && children.items.length > 0 && (
        <Section
          title="Runs it started"
          about={children.has_more ? `The newest ${plural(children.items.length, "run")}.` : ""}
        >
          <RunTable runs={children.items} empty={null} />
        </Section>
      )}
    </Page>
  );
}

function Summary({ run }: { run: WorkflowRun }): VNode {
  return (
    <div class="stack">
      <div class="card padded">
        <Facts
          of={{
            Status: <Status of={run.status} />,
            "Started by": starterOf(run),
            Created: <Time at={run.created_at} />,
            Took: run.completed_at && between(run.started_at, run.completed_at),
            Version: <span class="mono">{run.workflow_version.slice(0, 12)}</span>,
            "Trigger key": run.trigger_key,
            Now: run.waiting_on && <Wait on={run.waiting_on} />,
          }}
        />
      </div>
      {run.error_text && <Note tone="bad">{run.error_text}</Note>}
      <div class="pair">
        <Section title="Input">
          <Json value={run.input_json} />
        </Section>
        {run.status === "completed" && (
          <Section title="Output">
            <Json value={run.output_json} />
          </Section>
        )}
      </div>
    </div>
  );
}

function Json({ value }: { value: unknown }): VNode {
  const text = pretty(value);
  return <Pre>{text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}… [cut]` : text}</Pre>;
}
