import type { VNode } from "preact";
import type { Agent } from "../../protocol/api/sandboxes.ts";
import { standingError } from "../../protocol/api/standing-error.ts";
import { call, path } from "../lib/api.ts";
import { between, words } from "../lib/format.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { link } from "../lib/route.ts";
import { Ask, say } from "../parts/actions.tsx";
import { Await, Clock, Empty, Facts, Note, Page, Section, ThreadLink, Time } from "../parts/basics.tsx";
import { MissingCredentials, SandboxStatus } from "../parts/sandbox-state.tsx";
import { type Column, Table } from "../parts/table.tsx";

const SHOWN_EVENTS = 200;

export function SandboxDetail({ id }: { id: string }): VNode {
  const loaded = useLoad<Agent>(path`/api/agents/${id}`, {}, POLL_MS.brisk);
  const actions = loaded.data && <Controls sandbox={loaded.data} />;
  return (
    <Page title={id} back={{ href: link("agents"), label: "Agents" }} actions={actions}>
      <Await of={loaded}>
        {(sandbox) => (
          <>
            <div class="stack">
              <div class="card padded">
                <Facts
                  of={{
                    Status: <SandboxStatus sandbox={sandbox} />,
                    Thread: sandbox.warm ? "None, in the warm pool" : <ThreadLink to={sandbox.threadKey} />,
                    Harness: sandbox.provider,
                    Sandbox: sandbox.sandbox,
                    "Boot state": words(sandbox.bootState),
                    Started: <Time at={sandbox.createdAt} />,
                    "Stopped because": sandbox.stopReason && words(sandbox.stopReason),
                  }}
                />
              </div>
              {standingError(sandbox) && <Note tone="bad">{standingError(sandbox)}</Note>}
              {sandbox.status === "waiting_for_credentials" && (
                <MissingCredentials who="This agent" missing={sandbox.missing} threadKey={sandbox.threadKey} />
              )}
            </div>
            <BootEvents sandbox={sandbox} />
          </>
        )}
      </Await>
    </Page>
  );
}

function BootEvents({ sandbox: { events, createdAt } }: { sandbox: Agent }): VNode {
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

function Controls({ sandbox: { agentId, sandbox, bootState } }: { sandbox: Agent }): VNode | null {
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
