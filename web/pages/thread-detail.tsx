import type { VNode } from "preact";
import type { ThreadView } from "../../protocol/console/views.ts";
import { ConnectPrompts } from "../connections/prompts.tsx";
import { call, may, path, viewerId } from "../lib/api.ts";
import { count, money, plural, shortRepo } from "../lib/format.ts";
import { useLoad } from "../lib/load.ts";
import { link, useRoute } from "../lib/route.ts";
import { Action, Ask, say } from "../parts/actions.tsx";
import { Await, Page } from "../parts/basics.tsx";
import { Tabs } from "../parts/filters.tsx";
import { ThreadState, Whereabouts } from "../parts/thread-state.tsx";
import { Draft } from "../reply/draft.ts";
import { ReplyBox } from "../reply/reply-box.tsx";
import { sendDraft } from "../reply/send.ts";
import { Transcript } from "../transcript/transcript.tsx";
import { Changes, Files } from "../workspace/index.ts";

/** `url` gives the thread's view, by its id or by its key. */
export function ThreadDetail({ url }: { url: string }): VNode {
  const loaded = useLoad<ThreadView>(url);
  const { data } = loaded;
  const { tab } = useRoute().params;
  const hasWorkspace = may("GET /agent/threads/{key}/diff");
  const Tab = !hasWorkspace ? undefined : tab === "changes" ? Changes : tab === "files" ? Files : undefined;
  return (
    <div class={Tab ? "thread wide" : "thread"}>
      <Page
        title={data ? (data.title ?? "Untitled thread") : "Thread"}
        about={data && <About thread={data} />}
        back={{ href: link("threads"), label: "Threads" }}
        actions={data && <Release thread={data} />}
      >
        <Await of={loaded}>
          {(thread) => (
            <>
              <div class="summary">
                {hasWorkspace && (
                  <Tabs name="tab" label="Views" of={{ "": "Chat", changes: "Changes", files: "Files" }} />
                )}
                <div class="actions">
                  <ThreadState thread={thread} />
                  <Stop thread={thread} />
                </div>
              </div>
              {Tab ? (
                <Tab threadKey={thread.thread_key} version={thread.turns - thread.unfinished.length} />
              ) : (
                <Transcript thread={thread} />
              )}
              {!Tab && <ConnectPrompts threadKey={thread.thread_key} />}
              {!Tab && may("POST /console/api/threads/{key}/replies") && <Reply thread={thread} />}
            </>
          )}
        </Await>
      </Page>
    </div>
  );
}

function About({ thread }: { thread: ThreadView }): VNode {
  const { active_assignment: assignment, thread_key, harness, cost_usd, turns, tokens } = thread;
  const agent = assignment && may("GET /api/agents/{id}") && link("agents", { id: assignment.runtime_id });
  const facts = [
    <Whereabouts key="where" thread={thread} />,
    assignment?.repo && shortRepo(assignment.repo),
    agent ? <a href={agent}>{harness}</a> : harness,
    assignment?.model,
    assignment?.persona_id,
    plural(turns, "turn"),
    tokens > 0 && `${count(tokens)} tokens`,
    cost_usd !== null && money(cost_usd),
    may("GET /admin/audit") && <a href={link("audit", { thread_key })}>Audit log</a>,
  ];
  return <>{facts.filter(Boolean).flatMap((fact, at) => (at > 0 ? [" · ", fact] : [fact]))}</>;
}

function Reply({ thread }: { thread: ThreadView }): VNode {
  const draft = Draft.of(viewerId(), thread.thread_key);
  const send = async (): Promise<void> => {
    await sendDraft(draft, thread.thread_key);
    scrollTo(0, document.documentElement.scrollHeight);
  };
  const hints = [
    thread.working_for &&
      (thread.working_for === viewerId() ? "Steers the running turn." : "Waits for the running turn."),
    thread.shows_in_slack && "Also shown in Slack.",
  ];
  return (
    <div class="dock">
      <ReplyBox
        draft={draft}
        label="Reply"
        placeholder="Reply…"
        submit="Send"
        hint={hints.filter(Boolean).join(" ")}
        send={send}
      />
    </div>
  );
}

function Stop({ thread: { unfinished } }: { thread: ThreadView }): VNode | null {
  if (unfinished.length === 0 || !may("POST /agent/executions/{id}/cancel")) return null;
  // Newest first, or each cancelled turn would let the next one begin.
  const stop = async (): Promise<void> => {
    for (const id of unfinished.toReversed()) await call("POST", path`/agent/executions/${id}/cancel`);
  };
  return <Action label="Stop" look="danger" run={stop} />;
}

function Release({ thread: { thread_key, unfinished, active_assignment } }: { thread: ThreadView }): VNode | null {
  if (!active_assignment || !may("POST /agent/threads/{key}/release")) return null;
  const release = async (cancel_inflight: boolean): Promise<void> => {
    await call("POST", path`/agent/threads/${thread_key}/release`, { body: { cancel_inflight } });
    say("The thread was released.");
  };
  return (
    <Ask label="Release" title="Release this thread?" submit="Release" run={({ cancel }) => release(!!cancel)}>
      <p>Its sandbox stops. The transcript stays, and a new message starts another sandbox.</p>
      {unfinished.length > 0 && (
        <label class="check">
          <input type="checkbox" name="cancel" /> Stop its unfinished turns too
        </label>
      )}
    </Ask>
  );
}
