import type { VNode } from "preact";
import { standingError } from "../../protocol/api/standing-error.ts";
import { plural, words } from "../lib/format.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { link, useRoute } from "../lib/route.ts";
import { Await, Empty, Page, Section, ThreadLink, Time } from "../parts/basics.tsx";
import { type ListedSandbox, MissingCredentials, SandboxStatus } from "../parts/sandbox-state.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { SandboxDetail } from "./sandbox-detail.tsx";

const COLUMNS: Column<ListedSandbox>[] = [
  {
    title: "Agent",
    kind: "main",
    cell: ({ agentId, threadKey, ...sandbox }) => (
      <>
        <a class="lead mono" href={link("agents", { id: agentId })}>
          {agentId}
        </a>
        {threadKey && (
          <small>
            <ThreadLink to={threadKey} />
          </small>
        )}
        {standingError(sandbox) && <small class="failed">{standingError(sandbox)}</small>}
      </>
    ),
  },
  { title: "Status", cell: (sandbox) => <SandboxStatus sandbox={sandbox} /> },
  { title: "Harness", cell: ({ provider }) => provider },
  { title: "Boot state", cell: ({ bootState }) => words(bootState) },
  { title: "Started", kind: "number", cell: ({ createdAt }) => <Time at={createdAt} /> },
];

export function Sandboxes(): VNode {
  const { id } = useRoute().params;
  return id ? <SandboxDetail key={id} id={id} /> : <AgentList />;
}

function AgentList(): VNode {
  const list = useLoad<{ agents: ListedSandbox[] }>("/api/agents", {}, POLL_MS.brisk);
  return (
    <Page title="Agents" about="Each sandbox runs one agent. A thread keeps its own until it is released or idle.">
      <Await of={list}>
        {({ agents }) => (
          <>
            <Needs sandboxes={agents.filter(({ status }) => status === "waiting_for_credentials")} />
            <Section title="In threads">
              <Table
                rows={agents.filter(({ warm }) => !warm).toReversed()}
                columns={COLUMNS}
                keyOf={({ agentId }) => agentId}
                empty={<Empty title="No thread has a sandbox">One starts with a thread's next message.</Empty>}
              />
            </Section>
            <Section title="Warm pool" about="Started ahead of time, so that a new thread need not wait for a boot.">
              <Table
                rows={agents.filter(({ warm }) => warm)}
                columns={COLUMNS}
                keyOf={({ agentId }) => agentId}
                empty={
                  <Empty title="The pool is empty">
                    <code>BOBBIN_WARM_POOL_SIZE</code> says how many to keep.
                  </Empty>
                }
              />
            </Section>
          </>
        )}
      </Await>
    </Page>
  );
}

/** One form for all the sandboxes that lack the same thing. */
function Needs({ sandboxes }: { sandboxes: ListedSandbox[] }): VNode {
  const groups = new Map<string, ListedSandbox[]>();
  for (const sandbox of sandboxes)
    groups.set(sandbox.missing.join(), [...(groups.get(sandbox.missing.join()) ?? []), sandbox]);
  return (
    <div class="stack">
      {[...groups].map(([names, group]) => (
        <MissingCredentials key={names} who={plural(group.length, "agent")} missing={names.split(",")} />
      ))}
    </div>
  );
}
