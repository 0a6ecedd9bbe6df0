import type {
  ApprovalStateEvent,
  AttachmentEvent,
  ExecutionStateEvent,
  GoalStateEvent,
  NoticeEvent,
  ThreadEvent,
} from "../../protocol/api/events.ts";
import type { HarnessEvent, ToolUse } from "../../protocol/api/harness-events.ts";
import { editsOf } from "./edits.ts";

type Harness<Type> = Extract<HarnessEvent, { type: Type }>;

export interface ToolItem {
  type: "tool";
  /** Absent if the call is on an earlier page than its result. */
  use?: ToolUse;
  result?: { content: string; is_error: boolean };
}

export interface QuestionItem {
  type: "question";
  eventId: number;
  turnId: string | null;
  /** The question with its options, which is the answer of a turn that says no more. */
  text: string;
  question: string;
  options: string[];
}

export type Item =
  | { type: "text"; text: string }
  | { type: "remark"; text: string; isError?: boolean }
  | ToolItem
  | QuestionItem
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
  /** The call whose result came last. */
  lastCall?: ToolUse;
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
  if (event === "harness_event") addFromHarness(block, String(id), data);
  if (event === "approval_state") items.set(`approval ${data.approval_id}`, data);
  if (event === "goal_state") items.set("goal", data);
  if (event === "attachment") items.set(String(id), data);
  if (event === "notice") items.set(String(id), itemOf(id, data));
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

function itemOf(eventId: number, { kind, message: text, question, options = [], execution_id }: NoticeEvent): Item {
  if (kind === "question")
    return { type: "question", eventId, turnId: execution_id, text, question: question ?? text, options };
  return { type: kind === "agent_message" ? "text" : "remark", text };
}

function addFromHarness(block: Block, key: string, event: HarnessEvent): void {
  const { items } = block;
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
        block.lastCall = call?.type === "tool" ? call.use : undefined;
      }
      break;
    case "plan":
      items.set("plan", event);
      break;
    case "subagent":
      items.set(`subagent ${event.subagent_id}`, event);
      break;
    case "file_change":
      // It follows the result of an edit, whose diff says more.
      if (!block.lastCall || editsOf(block.lastCall).length === 0) items.set(key, event);
      block.lastCall = undefined;
      break;
    case "reasoning":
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
      const said = [...items.values()].flatMap((item) =>
        item.type === "text" || item.type === "question" ? item.text : [],
      );
      const isNew = !said.join("").replace(/\s/g, "").includes(event.result.replace(/\s/g, ""));
      if (!event.is_error && isNew) items.set(key, { type: "text", text: event.result });
    }
  }
}
