import type { VNode } from "preact";
import { path, send } from "../lib/api.ts";
import { Action } from "../parts/actions.tsx";
import { HeldRequest } from "../parts/approval.tsx";
import { Fold, Pre, Status } from "../parts/basics.tsx";
import { Markdown } from "../parts/markdown.tsx";
import type { Item } from "./fold-events.ts";
import { Question } from "./question.tsx";
import { Line, ToolCall } from "./tool-call.tsx";

const CHANGE_VERBS = { add: "Added", update: "Changed", delete: "Deleted" };
const STEP_MARKS = { pending: "○", in_progress: "◐", completed: "●" };

export function ItemView({ item, isLive }: { item: Item; isLive: boolean }): VNode {
  switch (item.type) {
    case "text":
      return <Markdown text={item.text} />;
    case "remark":
      return <p class={item.isError ? "remark failed" : "remark"}>{item.text}</p>;
    case "question":
      return <Question item={item} />;
    case "tool":
      return <ToolCall item={item} isLive={isLive} />;
    case "reasoning":
      return (
        <div class="step">
          <Fold summary={<Line kind="thought" text={item.text.slice(0, 200)} />}>{() => <Pre>{item.text}</Pre>}</Fold>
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
