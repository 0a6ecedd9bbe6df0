import type { VNode } from "preact";
import type { ThreadView } from "../../protocol/console/views.ts";
import { call, may, path } from "../lib/api.ts";
import { count, money } from "../lib/format.ts";
import { useLoad } from "../lib/load.ts";
import { link } from "../lib/route.ts";
import { Action, Ask, say } from "../parts/actions.tsx";
import { Await, Facts, Page, Status } from "../parts/basics.tsx";
import { Transcript } from "../transcript/transcript.tsx";

export function ThreadDetail({ threadKey }: { threadKey: string }): VNode {
  const loaded = useLoad<ThreadView>(path`/console/api/threads/${threadKey}`);
  const { data } = loaded;
  return (
    <div class="thread">
      <Page
        title={data?.title ?? threadKey}
        about={data?.title && <span class="mono">{threadKey}</span>}
        back={{ href: link("threads"), label: "Threads" }}
      >
        <Await of={loaded}>
          {(thread) => (
            <>
              <div class="card padded summary">
                <Summary thread={thread} />
                <Controls thread={thread} />
              </div>
              <Transcript thread={thread} />
            </>
          )}
        </Await>
      </Page>
    </div>
  );
}

function Summary({ thread }: { thread: ThreadView }): VNode {
  const assignment = thread.active_assignment;
  const agent = assignment && may("GET /api/agents/{id}") && link("agents", { id: assignment.runtime_id });
  const audit = may("GET /admin/audit") && link("audit", { thread_key: thread.thread_key });
  return (
    <Facts
      of={{
        Status: <Status of={thread.status} />,
        Harness: agent ? <a href={agent}>{thread.harness}</a> : thread.harness,
        Model: assignment?.model,
        Persona: assignment?.persona_id,
        Repository: assignment?.repo,
        Turns: count(thread.turns),
        Tokens: count(thread.tokens),
        Cost: money(thread.cost_usd),
        Requests: audit && <a href={audit}>Audit log</a>,
      }}
    />
  );
}

function Controls({ thread: { thread_key, unfinished, active_assignment } }: { thread: ThreadView }): VNode {
  // Newest first, or each cancelled turn would let the next one begin.
  const stop = async (): Promise<void> => {
    for (const id of unfinished.toReversed()) await call("POST", path`/agent/executions/${id}/cancel`);
  };
  const release = async (cancel_inflight: boolean): Promise<void> => {
    await call("POST", path`/agent/threads/${thread_key}/release`, { body: { cancel_inflight } });
    say("The thread was released.");
  };
  return (
    <div class="actions">
      {unfinished.length > 0 && may("POST /agent/executions/{id}/cancel") && (
        <Action label="Stop" look="danger" run={stop} />
      )}
      {active_assignment && may("POST /agent/threads/{key}/release") && (
        <Ask label="Release" title="Release this thread?" submit="Release" run={({ cancel }) => release(!!cancel)}>
          <p>Its sandbox stops. The transcript stays, and a new message starts another sandbox.</p>
          {unfinished.length > 0 && (
            <label class="check">
              <input type="checkbox" name="cancel" /> Stop its unfinished turns too
            </label>
          )}
        </Ask>
      )}
    </div>
  );
}
