import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import type { ThreadRow, ThreadsPage } from "../../protocol/console/views.ts";
import { may, path, session, viewerId } from "../lib/api.ts";
import { count, money } from "../lib/format.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { NEW_THREAD, threadPage, useRoute } from "../lib/route.ts";
import { Await, Empty, Page, Time } from "../parts/basics.tsx";
import { Filters, SearchBox, Tabs } from "../parts/filters.tsx";
import { type Column, Pager, Table } from "../parts/table.tsx";
import { ThreadState, Whereabouts } from "../parts/thread-state.tsx";
import { Draft } from "../reply/draft.ts";
import { NewThread } from "./new-thread.tsx";
import { ThreadDetail } from "./thread-detail.tsx";

const COLUMNS: Column<ThreadRow>[] = [
  {
    title: "Thread",
    kind: "main",
    cell: (thread) => (
      <>
        <a class="lead" href={threadPage(thread.id ?? "")}>
          {thread.title ?? thread.thread_key}
        </a>
        <small>
          <Whereabouts thread={thread} />
        </small>
      </>
    ),
  },
  { title: "Status", cell: (thread) => <ThreadState thread={thread} /> },
  { title: "Harness", cell: ({ harness }) => harness },
  { title: "Turns", kind: "number", cell: ({ turns }) => count(turns) },
  { title: "Tokens", kind: "number", cell: ({ tokens }) => count(tokens) },
  { title: "Cost", kind: "number", cell: ({ cost_usd }) => money(cost_usd) },
  { title: "Active", kind: "number", cell: ({ updated_at }) => <Time at={updated_at} /> },
];

export function Threads(): VNode {
  const { page, id, params } = useRoute();
  if (page === "new") return <NewThread />;
  const url = page === "t" ? path`/console/api/t/${id ?? ""}` : params.key && path`/console/api/threads/${params.key}`;
  return url ? <ThreadDetail key={url} url={url} /> : <ThreadList />;
}

function ThreadList(): VNode {
  const route = useRoute();
  const { q, busy, cursor } = route.params;
  const mayStart = may("GET /console/api/choices");
  const page = useLoad<ThreadsPage>("/console/api/threads", { q, busy, cursor }, q ? POLL_MS.slow : POLL_MS.steady);
  const isBare = mayStart && route.page === "" && !q && !busy && !cursor;
  // Someone else's first thread must not take the page from under a typist.
  const isFirst = useRef(false);
  isFirst.current =
    page.data?.threads.length === 0 || (isFirst.current && Draft.of(viewerId(), "new").value.text !== "");
  if (isBare && isFirst.current) return <NewThread isFirst />;
  const empty = q ? (
    <Empty title="No thread matches">The search covers each thread's key and the start of its first message.</Empty>
  ) : busy ? (
    <Empty title="No thread is busy" />
  ) : (
    <Empty title="No threads yet">
      {mayStart ? "Press New thread, or mention Bobbin in Slack." : "Mention Bobbin in Slack to begin one."}
    </Empty>
  );
  const whose = session.value?.person
    ? "Your own conversations and those of your channels"
    : "Every conversation with the agent";
  return (
    <Page
      title="Threads"
      about={`${whose}, the most recently active first.`}
      actions={
        mayStart && (
          <a class="button primary" href={NEW_THREAD}>
            New thread
          </a>
        )
      }
    >
      <div class="toolbar">
        <Tabs name="busy" label="Status" of={{ "": "All", true: "Busy" }} />
        <Filters>
          <SearchBox label="Title or key" />
        </Filters>
      </div>
      <Await of={page}>
        {({ threads, cursor }) => (
          <div class="thread-list">
            <Table rows={threads} columns={COLUMNS} keyOf={(row) => row.thread_key} empty={empty} />
            <Pager next={cursor} />
          </div>
        )}
      </Await>
    </Page>
  );
}
