import type { VNode } from "preact";
import type { AuditEntry, AuditPage } from "../../protocol/api/egress.ts";
import { duration, NONE, words } from "../lib/format.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { here, useRoute } from "../lib/route.ts";
import { RequestLine } from "../parts/approval.tsx";
import { Await, Badge, Clock, Empty, Page, ThreadLink } from "../parts/basics.tsx";
import { Choice, Filters, Narrowed, SearchBox } from "../parts/filters.tsx";
import { type Column, Pager, Table } from "../parts/table.tsx";
import { Who } from "../parts/who.tsx";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE", "TOOL"];

const COLUMNS: Column<AuditEntry>[] = [
  {
    title: "Request",
    kind: "main",
    cell: (entry) => (
      <>
        <RequestLine {...entry} />
        {entry.summary && <small>{entry.summary}</small>}
        <small>
          {entry.thread_key && <ThreadLink to={entry.thread_key} />} {entry.tool && `by the tool ${entry.tool} `}
          {entry.dropped_headers.length > 0 && `(dropped headers: ${entry.dropped_headers.join(", ")})`}
        </small>
      </>
    ),
  },
  { title: "Result", cell: (entry) => <Result entry={entry} /> },
  {
    title: "For",
    cell: ({ requester }) =>
      requester ? (
        <a href={here({ requester, cursor: null })}>
          <Who id={requester} />
        </a>
      ) : (
        NONE
      ),
  },
  {
    title: "Secrets",
    cell: ({ secrets }) =>
      secrets.map((secret) => (
        <a key={secret} class="mono line" href={here({ secret, cursor: null })}>
          {secret}
        </a>
      )),
  },
  {
    title: "Time",
    kind: "number",
    cell: ({ at, duration_ms }) => (
      <>
        <Clock at={at} />
        <small>{duration(duration_ms)}</small>
      </>
    ),
  },
];

export function Audit(): VNode {
  const { day, cursor, ...filters } = useRoute().params;
  const isFiltered = Boolean(day) || Object.keys(filters).length > 0;
  const query = { ...filters, ...boundsOf(day), cursor, limit: 50 };
  const page = useLoad<AuditPage>("/admin/audit", query, isFiltered || cursor ? POLL_MS.never : POLL_MS.steady);
  const empty = isFiltered ? (
    <Empty title="No request matches">Try fewer filters.</Empty>
  ) : (
    <Empty title="No requests yet">Each request that leaves a sandbox is recorded here, without its body.</Empty>
  );
  return (
    <Page title="Audit log" about="What left the sandboxes, for whom, and with which secrets.">
      <div class="toolbar">
        <Filters>
          <SearchBox label="Host, path, thread or person" />
          <Choice
            name="method"
            label="Method"
            of={{ "": "Any method", ...Object.fromEntries(METHODS.map((m) => [m, m])) }}
          />
          <input
            class="short"
            name="status"
            aria-label="Status"
            placeholder="Status"
            inputMode="numeric"
            pattern="\d{3}"
          />
          <input type="date" name="day" aria-label="Day" min="2000-01-01" max="9999-12-31" />
        </Filters>
      </div>
      <Narrowed by={{ thread_key: "Thread", requester: "For", secret: "Secret", host: "Host" }} />
      <Await of={page}>
        {({ entries, cursor }) => (
          <>
            <Table rows={entries} columns={COLUMNS} keyOf={({ id }) => id} empty={empty} />
            <Pager next={cursor} />
          </>
        )}
      </Await>
    </Page>
  );
}

function Result({ entry: { status, refusal } }: { entry: AuditEntry }): VNode {
  if (status === null) return <Badge>client left</Badge>;
  return (
    <>
      <Badge tone={refusal || status >= 500 ? "bad" : status >= 400 ? "warn" : "good"}>{status}</Badge>
      {refusal && <small>{words(refusal).toLowerCase()}</small>}
    </>
  );
}

/** The reader's own day, as the times on the page are. */
function boundsOf(day: string | undefined): { since?: string; until?: string } {
  const start = new Date(`${day}T00:00`);
  if (Number.isNaN(start.getTime())) return {};
  const end = new Date(start.getFullYear(), start.getMonth(), start.getDate() + 1);
  return { since: start.toISOString(), until: end.toISOString() };
}
