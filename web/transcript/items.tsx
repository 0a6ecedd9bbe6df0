import type { VNode } from "preact";
import { path, send } from "../lib/api.ts";
import { pretty } from "../lib/format.ts";
import { Action } from "../parts/actions.tsx";
import { HeldRequest } from "../parts/approval.tsx";
import { Badge, Fold, Status } from "../parts/basics.tsx";
import { Markdown } from "../parts/markdown.tsx";
import type { Item, ToolItem } from "./fold-events.ts";

const CHANGE_VERBS = { add: "Added", update: "Changed", delete: "Deleted" };
const STEP_MARKS = { pending: "○", in_progress: "◐", completed: "●" };

export function ItemView({ item, isLive }: { item: Item; isLive: boolean }): VNode {
  switch (item.type) {
    case "text":
      return <Markdown text={item.text} />;
    case "remark":
      return <p class={item.isError ? "remark failed" : "remark"}>{item.text}</p>;
    case "tool":
      return <ToolCall item={item} isLive={isLive} />;
    case "reasoning":
      return (
        <div class="step">
          <Fold summary={<Line kind="thought" text={item.text.slice(0, 200)} />}>{() => <pre>{item.text}</pre>}</Fold>
        </div>
      );
    case "plan":
      return (
        <ul class="plan" aria-label="Plan">
          {item.steps.map(({ text, status }) => (
            <li key={text} class={status}>
              <span title={status}>{STEP_MARKS[status]}</span> {text}
            </li>
          ))}
        </ul>
      );
    case "file_change":
      return <p class="remark">{item.changes.map(({ kind, path }) => `${CHANGE_VERBS[kind]} ${path}`).join("\n")}</p>;
    case "subagent":
      return (
        <p class="remark">
          Subagent <b>{item.name}</b> <Status of={item.status} /> {item.summary}
        </p>
      );
    case "approval.state":
      return <HeldRequest approval={{ ...item, id: item.approval_id }} />;
    case "goal.state":
      return (
        <p class="remark">
          Goal <b>{item.objective}</b> <Status of={item.status} /> {item.turns} of {item.max_turns} turns.{" "}
          {item.summary}
        </p>
      );
    case "attachment.shared":
      return <Download id={item.attachment_id} name={item.name} />;
  }
}

function ToolCall({ item: { use, result }, isLive }: { item: ToolItem; isLive: boolean }): VNode {
  const summary = (
    <>
      <Line
        kind={use && use.kind !== "other" ? use.kind : "tool"}
        text={use?.title || use?.name || "An earlier call"}
      />
      {result?.is_error && <Badge tone="bad">failed</Badge>}
      {!result && (isLive ? <Status of="running" /> : <Badge>no result</Badge>)}
    </>
  );
  return (
    <div class="step">
      <Fold summary={summary}>
        {() => (
          <>
            {use && <pre>{`${use.name} ${pretty(use.input)}`}</pre>}
            {result && <pre>{result.content || "(no output)"}</pre>}
          </>
        )}
      </Fold>
    </div>
  );
}

function Line({ kind, text }: { kind: string; text: string }): VNode {
  return (
    <>
      <span class="kind">{kind}</span>
      <span class={kind === "thought" ? "title dim" : "title mono"}>{text}</span>
    </>
  );
}

/** Always saved and never opened, so that an agent's HTML file cannot run as the console. */
export function Download({ id, name }: { id: string; name: string }): VNode {
  const save = async (): Promise<void> => {
    const response = await send("GET", path`/agent/attachments/${id}/download`);
    const href = URL.createObjectURL(new Blob([await response.blob()], { type: "application/octet-stream" }));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    URL.revokeObjectURL(href);
  };
  return (
    <div class="download">
      <Action label={`↓ ${name}`} run={save} />
    </div>
  );
}
