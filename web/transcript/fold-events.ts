import type {
  ApprovalStateEvent,
  AttachmentEvent,
  ExecutionStateEvent,
  GoalStateEvent,
  ThreadEvent,
} from "../../protocol/api/events.ts";
import type { HarnessEvent, ToolUse } from "../../protocol/api/harness-events.ts";

type Harness<Type> = Extract<HarnessEvent, { type: Type }>;

export interface ToolItem {
  type: "tool";
  /** Absent if the call is on an earlier page than its result. */
  use?: ToolUse;
  result?: { content: string; is_error: boolean };
}

export type Item =
  | { type: "text"; text: string }
  | { type: "remark"; text: string; isError?: boolean }
  | ToolItem
  | Harness<"reasoning" | "plan" | "file_change" | "subagent">
  | ApprovalStateEvent
  | GoalStateEvent
  | AttachmentEvent;

/** A turn, or one event that belongs to no turn. */
export interface Block {
  key: string;
  turnId: string | null;
  firstEventId: number;
  /** In order of first appearance. A later event with the same key replaces its item in place. */
  items: Map<string, Item>;
  state?: ExecutionStateEvent;
}

/** Groups events by turn, and joins those about one thing, such as a tool call and its result. */
export function foldEvents(events: readonly ThreadEvent[]): Block[] {
  const blocks = new Map<string, Block>();
  for (const event of events) {
    const turnId = event.data.execution_id;
    const key = event.event === "goal_state" ? event.data.goal_id : (turnId ?? String(event.id));
    // A goal spans turns. Only its latest state is shown, at the place where it reached it.
    if (event.event === "goal_state") blocks.delete(key);
    const block = blocks.get(key) ?? { key, turnId, firstEventId: event.id, items: new Map() };
    blocks.set(key, block);
    add(block, event);
  }
  return [...blocks.values()];
}

function add(block: Block, { id, event, data }: ThreadEvent): void {
  const { items, state } = block;
  if (event === "harness_event") addFromHarness(items, String(id), data);
  if (event === "approval_state") items.set(`approval ${data.approval_id}`, data);
  if (event === "goal_state") items.set("goal", data);
  if (event === "attachment") items.set(String(id), data);
  if (event === "notice") items.set(String(id), { type: "remark", text: data.message });
  if (event === "execution_state") {
    if (state && state.attempt > 0 && data.attempt > state.attempt) {
      items.set(String(id), { type: "remark", text: `The turn started over (attempt ${data.attempt}).` });
    }
    // The turn's own error repeats what the harness last reported.
    for (const [key, item] of data.error_text ? items : []) {
      if (item.type === "remark" && item.isError && data.error_text?.includes(item.text)) items.delete(key);
    }
    block.state = data;
  }
}

function addFromHarness(items: Map<string, Item>, key: string, event: HarnessEvent): void {
  switch (event.type) {
    case "assistant":
      for (const [index, part] of event.message.content.entries()) {
        if (part.type === "text") items.set(`${key}.${index}`, part);
        else items.set(`tool ${part.id}`, { type: "tool", use: part });
      }
      break;
    case "tool":
      for (const result of event.content) {
        const call = items.get(`tool ${result.tool_use_id}`);
        items.set(`tool ${result.tool_use_id}`, { ...(call?.type === "tool" && call), type: "tool", result });
      }
      break;
    case "plan":
      items.set("plan", event);
      break;
    case "subagent":
      items.set(`subagent ${event.subagent_id}`, event);
      break;
    case "reasoning":
    case "file_change":
      items.set(key, event);
      break;
    case "system":
      if (event.message && event.subtype !== "init") items.set(key, { type: "remark", text: event.message });
      break;
    case "error":
      items.set(key, { type: "remark", text: event.error, isError: true });
      break;
    case "turn.done": {
      // Most harnesses have said their answer already.
      const said = [...items.values()].flatMap((item) => (item.type === "text" ? item.text : []));
      const isNew = !said.join("").replace(/\s/g, "").includes(event.result.replace(/\s/g, ""));
      if (!event.is_error && isNew) items.set(key, { type: "text", text: event.result });
    }
  }
}
