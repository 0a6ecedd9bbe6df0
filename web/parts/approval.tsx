import type { VNode } from "preact";
import { approvalWords } from "../../protocol/api/approval-words.ts";
import type { Approval } from "../../protocol/api/egress.ts";
import { call, may, path } from "../lib/api.ts";
import { Action } from "./actions.tsx";
import { Facts, Pre, Status, ThreadLink, Time } from "./basics.tsx";
import { Who } from "./who.tsx";

type Later = "thread_key" | "summary" | "allows_thread" | "outcome";
type Shown = Omit<Approval, Later | "has_card" | "created_at" | "decided_at"> & Partial<Pick<Approval, Later>>;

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
  const { id, status, requester, approvers, thread_key, decided_by, expires_at, outcome } = approval;
  const { summary, details } = approvalWords(approval);
  const isPending = status === "pending";
  const decide = (decision: string, scope?: string): Promise<unknown> =>
    call("POST", path`/agent/approvals/${id}`, { body: { decision, scope } });
  return (
    <div class={isPending ? "card padded held pending" : "card padded held"}>
      <header>
        <RequestLine {...approval} />
        <Status of={status} />
      </header>
      {summary && <p>{summary}</p>}
      {details && <Pre>{details}</Pre>}
      <footer>
        <Facts
          of={{
            "Asked by": requester && <Who id={requester} />,
            Thread: thread_key && <ThreadLink to={thread_key} />,
            Approvers: isPending && approvers.length > 0 && approvers.map((id) => <Who key={id} id={id} />),
            Expires: isPending && <Time at={expires_at} />,
            "Decided by": decided_by && <Who id={decided_by} />,
            Allowed: approval.allows_thread && "For the rest of the thread",
            Sent: outcome && (outcome.status === null ? "Yes" : `Answered with ${outcome.status}`),
          }}
        />
        {isPending && may("POST /agent/approvals/{id}") && (
          <div class="actions">
            <Action label="Deny" done="The request was denied." run={() => decide("deny")} />
            {thread_key && (
              <Action
                label="Allow in this thread"
                done="The operation is allowed in this thread."
                run={() => decide("approve", "thread")}
              />
            )}
            <Action label="Approve" look="primary" done="The request was approved." run={() => decide("approve")} />
          </div>
        )}
      </footer>
    </div>
  );
}
