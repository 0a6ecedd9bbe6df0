import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Approval } from "../../protocol/api/egress.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { HeldRequest, RequestLine } from "../parts/approval.tsx";
import { Await, Empty, Fold, Page, Pre, Section, Status, ThreadLink, Time } from "../parts/basics.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { Who } from "../parts/who.tsx";

type Approvals = { approvals: Approval[] };

const STEADY_MS = 1000;

const COLUMNS: Column<Approval>[] = [
  {
    title: "Request",
    kind: "main",
    cell: (row) => (
      <>
        <Fold summary={<RequestLine {...row} />}>{() => <Pre>{row.preview || "(no body)"}</Pre>}</Fold>
        {row.thread_key && (
          <small>
            <ThreadLink to={row.thread_key} />
          </small>
        )}
      </>
    ),
  },
  { title: "Outcome", cell: ({ status }) => <Status of={status} /> },
  { title: "Asked by", cell: ({ requester }) => <Who id={requester} /> },
  { title: "Decided by", cell: ({ decided_by }) => <Who id={decided_by} /> },
  { title: "When", kind: "number", cell: ({ decided_at }) => <Time at={decided_at} /> },
];

/**
 * Another request's button must not come under the pointer just before a click. So new ones join at the end, and when
 * one leaves, the buttons that move up are off for a moment.
 */
function Queue({ approvals }: Approvals): VNode {
  const ids = approvals.map(({ id }) => id);
  const [steady, setSteady] = useState(ids);
  const hasMoved = steady.some((id) => !ids.includes(id));
  useEffect(() => {
    const timer = setTimeout(() => setSteady(ids), hasMoved ? STEADY_MS : 0);
    return () => clearTimeout(timer);
  }, [ids.join()]);
  return (
    <fieldset class="stack" disabled={hasMoved}>
      {approvals.toReversed().map((approval) => (
        <HeldRequest key={approval.id} approval={approval} />
      ))}
    </fieldset>
  );
}

export function Approvals(): VNode {
  const pending = useLoad<Approvals>("/agent/approvals", { status: "pending", limit: 200 }, POLL_MS.brisk);
  const recent = useLoad<Approvals>("/agent/approvals");
  const settled = recent.data?.approvals.filter(({ status }) => status !== "pending") ?? [];
  return (
    <Page title="Approvals" about="Requests that are held for a person's word. An approval covers one request, once.">
      <Await of={pending}>
        {({ approvals }) =>
          approvals.length === 0 ? (
            <Empty title="Nothing is waiting">
              A request is held here when a rule in <code>egress.yaml</code> says <code>action: ask</code>.
            </Empty>
          ) : (
            <Queue approvals={approvals} />
          )
        }
      </Await>
      {settled.length > 0 && (
        <Section title="Recently settled">
          <Table rows={settled} columns={COLUMNS} keyOf={({ id }) => id} empty={null} />
        </Section>
      )}
    </Page>
  );
}
