import type { VNode } from "preact";
import type { Approval } from "../../protocol/api/egress.ts";
import { call, may, path } from "../lib/api.ts";
import { Action } from "./actions.tsx";
import { Facts, Status, ThreadLink, Time } from "./basics.tsx";
import { Who } from "./who.tsx";

type Shown = Omit<Approval, "thread_key" | "created_at" | "decided_at"> & { thread_key?: string | null };

export function RequestLine({ method, host, path }: Pick<Approval, "method" | "host" | "path">): VNode {
  // A tool's method and a workflow's verb do not start with a slash.
  const rest = path === "" || path.startsWith("/") ? path : ` ${path}`;
  return (
    <span class="mono request">
      <span class="method">{method}</span> <b>{host}</b>
      {rest}
    </span>
  );
}

/** A request that the gate holds or has held. */
export function HeldRequest({ approval }: { approval: Shown }): VNode {
  const { id, status, preview, requester, approvers, thread_key, decided_by, expires_at } = approval;
  const isPending = status === "pending";
  const decide = (decision: string): Promise<unknown> =>
    call("POST", path`/agent/approvals/${id}`, { body: { decision } });
  return (
    <div class={isPending ? "card padded held pending" : "card padded held"}>
      <header>
        <RequestLine {...approval} />
        <Status of={status} />
      </header>
      {preview && <pre>{preview}</pre>}
      <footer>
        <Facts
          of={{
            "Asked by": requester && <Who id={requester} />,
            Thread: thread_key && <ThreadLink to={thread_key} />,
            Approvers: isPending && approvers.length > 0 && approvers.map((id) => <Who key={id} id={id} />),
            Expires: isPending && <Time at={expires_at} />,
            "Decided by": decided_by && <Who id={decided_by} />,
          }}
        />
        {isPending && may("POST /agent/approvals/{id}") && (
          <div class="actions">
            <Action label="Deny" done="The request was denied." run={() => decide("deny")} />
            <Action label="Approve" look="primary" done="The request was approved." run={() => decide("approve")} />
          </div>
        )}
      </footer>
    </div>
  );
}
