import type { VNode } from "preact";
import type { DeliveryTarget } from "../../protocol/api/conversations.ts";
import type { DeliveryKind } from "../../protocol/api/deliveries.ts";
import { call, path } from "../lib/api.ts";
import { useLoad } from "../lib/load.ts";
import { useRoute } from "../lib/route.ts";
import { Action } from "../parts/actions.tsx";
import { Await, Empty, Page, ThreadLink, Time } from "../parts/basics.tsx";
import { Tabs } from "../parts/filters.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { Channel } from "../parts/who.tsx";

interface ListedDelivery {
  id: string;
  kind: DeliveryKind;
  thread_key: string | null;
  delivery: DeliveryTarget;
  status: "pending" | "done" | "dead";
  attempt_count: number;
  last_error: string | null;
  created_at: string;
}

const LISTED = 200;
const KINDS: Record<DeliveryKind, string> = {
  turn: "A turn's answer",
  goal: "A goal's outcome",
  post: "A post",
  request: "A request to read messages",
};

const COLUMNS: Column<ListedDelivery>[] = [
  {
    title: "Delivery",
    kind: "main",
    cell: ({ kind, thread_key, last_error }) => (
      <>
        <b>{KINDS[kind]}</b> {thread_key && <ThreadLink to={thread_key} />}
        {last_error && <small class="failed">{last_error}</small>}
      </>
    ),
  },
  {
    title: "To",
    cell: ({ delivery }) => (
      <>
        {delivery.platform} {delivery.channel && <Channel id={delivery.channel} />}
      </>
    ),
  },
  { title: "Attempts", kind: "number", cell: ({ attempt_count }) => attempt_count },
  { title: "Made", kind: "number", cell: ({ created_at }) => <Time at={created_at} /> },
  { title: "", cell: ({ id, status }) => status === "dead" && <Retry label="Retry" ids={[id]} /> },
];

export function Deliveries(): VNode {
  const { status = "dead" } = useRoute().params;
  const list = useLoad<{ deliveries: ListedDelivery[] }>("/admin/deliveries", { status, limit: LISTED });
  const failed = status === "dead" ? (list.data?.deliveries.map(({ id }) => id) ?? []) : [];
  const empty =
    status === "dead" ? (
      <Empty title="No delivery has failed">An answer that Slack keeps refusing waits here to be tried again.</Empty>
    ) : (
      <Empty title={status === "pending" ? "Nothing is on its way" : "Nothing was delivered lately"} />
    );
  return (
    <Page
      title="Deliveries"
      about="Answers and posts on their way to Slack. One that is given up is kept until it is retried."
      actions={failed.length > 1 && <Retry label={`Retry these ${failed.length}`} ids={failed.toReversed()} />}
    >
      <div class="toolbar">
        <Tabs name="status" label="Status" of={{ "": "Failed", pending: "Pending", done: "Delivered" }} />
      </div>
      <Await of={list}>
        {({ deliveries }) => (
          <>
            <Table rows={deliveries} columns={COLUMNS} keyOf={({ id }) => id} empty={empty} />
            {deliveries.length === LISTED && <p class="about">These are the newest {LISTED}.</p>}
          </>
        )}
      </Await>
    </Page>
  );
}

function Retry({ label, ids }: { label: string; ids: string[] }): VNode {
  const retry = async (): Promise<void> => {
    for (const id of ids) await call("POST", path`/admin/deliveries/${id}/retry`);
  };
  return <Action label={label} done="Queued to be tried again." run={retry} />;
}
