import type { VNode } from "preact";
import type { Attention, ThreadRow } from "../../protocol/console/views.ts";
import { Status } from "./basics.tsx";
import { Channel, Who } from "./who.tsx";

const LABELS: Record<Attention, string> = {
  approval: "needs approval",
  question: "needs an answer",
  credentials: "needs credentials",
  connection: "needs a connection",
  trust: "needs trust",
  blocked: "blocked",
  failed: "failed",
};

export function ThreadState({ thread: { status, attention } }: { thread: ThreadRow }): VNode {
  if (!attention) return <Status of={status} />;
  return <span class={`badge status ${attention === "failed" ? "bad" : "warn"}`}>{LABELS[attention]}</span>;
}

/** Who began the thread, and where. One from a script has only its key to go by. */
export function Whereabouts({ thread: { began, thread_key } }: { thread: ThreadRow }): VNode {
  return (
    <span title={thread_key}>
      {began && (
        <>
          <Who id={began.requester} name={began.name} /> ·{" "}
        </>
      )}
      {began?.platform === "web" || thread_key.startsWith("web:") ? (
        "Console"
      ) : began?.channel ? (
        <Channel id={began.channel} name={began.channel_name} />
      ) : (
        <span class="mono">{thread_key}</span>
      )}
    </span>
  );
}
