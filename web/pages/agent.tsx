import type { VNode } from "preact";
import type { Agent } from "../../protocol/api/sandboxes.ts";
import { call, path } from "../lib/api.ts";
import { between, words } from "../lib/format.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { link } from "../lib/route.ts";
import { Ask, say } from "../parts/actions.tsx";
import { AgentStatus, MissingCredentials } from "../parts/agent-state.tsx";
import { Await, Clock, Empty, Facts, Note, Page, Section, ThreadLink, Time } from "../parts/basics.tsx";
import { type Column, Table } from "../parts/table.tsx";

const SHOWN_EVENTS = 200;

export function AgentDetail({ id }: { id: string }): VNode {
  const loaded = useLoad<Agent>(path`/api/agents/${id}`, {}, POLL_MS.brisk);
  const actions = loaded.data && <Controls agent={loaded.data} />;
  return (
    <Page title={id} back={{ href: link("agents"), label: "Agents" }} actions={actions}>
      <Await of={loaded}>
        {(agent) => (
          <>
            <div class="stack">
              <div class="card padded">
                <Facts
                  of={{
                    Status: <AgentStatus agent={agent} />,
                    Thread: agent.warm ? "None, in the warm pool" : <ThreadLink to={agent.threadKey} />,
                    Harness: agent.provider,
                    Sandbox: agent.sandbox,
                    "Boot state": words(agent.bootState),
                    Started: <Time at={agent.createdAt} />,
                    "Stopped because": agent.stopReason && words(agent.stopReason),
                  }}
                />
              </div>
              {agent.lastError && <Note tone="bad">{agent.lastError.message}</Note>}
              {agent.status === "waiting_for_credentials" && (
                <MissingCredentials who="This agent" missing={agent.missing} threadKey={agent.threadKey} />
              )}
            </div>
            <BootEvents agent={agent} />
          </>
        )}
      </Await>
    </Page>
  );
}

function BootEvents({ agent: { events, createdAt } }: { agent: Agent }): VNode {
  const columns: Column<Agent["events"][number]>[] = [
    { title: "No.", cell: ({ seq }) => seq },
    { title: "State", cell: ({ state }) => <b>{words(state)}</b> },
    { title: "Detail", kind: "main", cell: ({ detail }) => detail },
    { title: "Since start", kind: "number", cell: ({ at }) => between(createdAt, at) },
    { title: "Time", kind: "number", cell: ({ at }) => <Clock at={at} /> },
  ];
  return (
    <Section title="Boot events">
      <Table
        rows={events.slice(-SHOWN_EVENTS)}
        columns={columns}
        keyOf={({ seq }) => String(seq)}
        empty={<Empty title="The runner has reported nothing yet" />}
      />
    </Section>
  );
}

function Controls({ agent: { agentId, sandbox, bootState } }: { agent: Agent }): VNode | null {
  if (sandbox === "stopped" || sandbox === "stopping") return null;
  const order = (verb: string, done: string) => async (): Promise<void> => {
    await call("POST", path`/api/agents/${agentId}/${verb}`, { body: {} });
    say(done);
  };
  return (
    <>
      {bootState === "trust_required" && (
        <Ask
          label="Trust repository"
          opener="primary"
          title="Trust this thread's repository?"
          submit="Trust"
          run={order("trust", "The repository is trusted.")}
        >
          <p>The harness will load the repository's own settings, which can run code in the sandbox.</p>
        </Ask>
      )}
      <Ask label="Restart" title="Restart the harness?" submit="Restart" run={order("restart", "It is restarting.")}>
        <p>The harness starts afresh in the same sandbox. Its files stay.</p>
      </Ask>
      <Ask
        label="Terminate"
        title="Terminate this sandbox?"
        submit="Terminate"
        look="danger"
        run={order("terminate", "The sandbox is stopping.")}
      >
        <p>It stops as if it were lost. A running turn starts over in a new one, unless it has written outside.</p>
      </Ask>
    </>
  );
}
