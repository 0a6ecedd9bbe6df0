import type { VNode } from "preact";
import type { ThreadRow, ThreadsPage } from "../../protocol/console/views.ts";
import { count, money } from "../lib/format.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { link, useRoute } from "../lib/route.ts";
import { Await, Empty, Page, Status, Time } from "../parts/basics.tsx";
import { Filters, SearchBox, Tabs } from "../parts/filters.tsx";
import { type Column, Pager, Table } from "../parts/table.tsx";
import { ThreadDetail } from "./thread-detail.tsx";

const COLUMNS: Column<ThreadRow>[] = [
  {
    title: "Thread",
    kind: "main",
    cell: ({ thread_key, title }) => (
      <>
        <a class="lead" href={link("threads", { key: thread_key })}>
          {title ?? thread_key}
        </a>
        {title && <small class="mono">{thread_key}</small>}
      </>
    ),
  },
  { title: "Status", cell: ({ status }) => <Status of={status} /> },
  { title: "Harness", cell: ({ harness }) => harness },
  { title: "Turns", kind: "number", cell: ({ turns }) => count(turns) },
  { title: "Tokens", kind: "number", cell: ({ tokens }) => count(tokens) },
  { title: "Cost", kind: "number", cell: ({ cost_usd }) => money(cost_usd) },
  { title: "Active", kind: "number", cell: ({ updated_at }) => <Time at={updated_at} /> },
];

export function Threads(): VNode {
  const { key } = useRoute().params;
  return key ? <ThreadDetail key={key} threadKey={key} /> : <ThreadList />;
}

function ThreadList(): VNode {
  const { q, busy, cursor } = useRoute().params;
  const page = useLoad<ThreadsPage>("/console/api/threads", { q, busy, cursor }, q ? POLL_MS.slow : POLL_MS.steady);
  const empty = q ? (
    <Empty title="No thread matches">The search covers each thread's key and the start of its first message.</Empty>
  ) : busy ? (
    <Empty title="No thread is busy" />
  ) : (
    <Empty title="No threads yet">
      Mention Bobbin in Slack, or run <code>bobbin ask "What can you do?"</code>
    </Empty>
  );
  return (
    <Page title="Threads" about="Every conversation with the agent, the most recently active first.">
      <div class="toolbar">
        <Tabs name="busy" label="Status" of={{ "": "All", true: "Busy" }} />
        <Filters>
          <SearchBox label="Title or key" />
        </Filters>
      </div>
      <Await of={page}>
        {({ threads, cursor }) => (
          <>
            <Table rows={threads} columns={COLUMNS} keyOf={(row) => row.thread_key} empty={empty} />
            <Pager next={cursor} />
          </>
        )}
      </Await>
    </Page>
  );
}
