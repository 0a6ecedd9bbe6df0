import type {
  ApprovalStateEvent,
  ExecutionStateEvent,
  ExecutionStatus,
  GoalStateEvent,
  NoticeEvent,
  ThreadEvent,
  Waiting,
} from "../../protocol/api/events.ts";
import type { HarnessEvent } from "../../protocol/api/harness-events.ts";
import { type Step, stepOf } from "./steps.ts";

/** What there is to show of a turn, or of a goal with all its turns. Its size is bounded however long they run. */
export interface View {
  executionId?: string;
  status: ExecutionStatus;
  attempt: number;
  waiting?: Waiting;
  goal?: GoalStateEvent;
  plan: Extract<HarnessEvent, { type: "plan" }>["steps"];
  /** The latest few. */
  steps: Step[];
  stepCount: number;
  /** The kinds of all the steps so far. */
  kinds: ReadonlySet<Step["kind"]>;
  /** What the agent is writing, or last wrote. */
  text: string;
  isTextWhole: boolean;
  isThinking: boolean;
  approvals: ReadonlyMap<string, ApprovalStateEvent>;
  /** By event id. */
  notices: ReadonlyMap<number, NoticeEvent>;
}

const STEPS_KEPT = 4;
const TEXT_KEPT = 20_000;

const FRESH_TURN = { plan: [], text: "", isTextWhole: false, isThinking: false };
export const EMPTY_VIEW: View = {
  ...FRESH_TURN,
  status: "queued",
  attempt: 0,
  steps: [],
  stepCount: 0,
  kinds: new Set(),
  approvals: new Map(),
  notices: new Map(),
};

/** Returns the same view for an event that changes nothing. */
export function advance(view: View, event: ThreadEvent): View {
  switch (event.event) {
    case "execution_state":
      return withState(view, event.data);
    case "harness_event":
      return withOutput(view, event.data);
    case "goal_state":
      return { ...view, goal: event.data };
    case "approval_state":
      return { ...view, approvals: new Map(view.approvals).set(event.data.approval_id, event.data) };
    case "notice":
      return { ...view, notices: new Map(view.notices).set(event.id, event.data) };
    default:
      return view;
  }
}

function withState(view: View, { execution_id, status, attempt, waiting }: ExecutionStateEvent): View {
  const next = { ...view, executionId: execution_id, status, attempt, waiting };
  if (execution_id !== view.executionId) return { ...next, ...FRESH_TURN };
  if (attempt <= view.attempt || view.attempt === 0) return next;
  return withNote({ ...next, ...FRESH_TURN, steps: [] }, "The sandbox was lost, so I started again.");
}

function withOutput(view: View, event: HarnessEvent): View {
  switch (event.type) {
    case "text_delta":
      return withText(view, view.isTextWhole ? event.text : view.text + event.text, false);
    case "assistant":
      return event.message.content.reduce((next, part) => {
        if (part.type === "text") return withText(next, part.text, true);
        const step = stepOf(part);
        return step ? withStep(next, step) : next;
      }, view);
    case "tool": {
      const finish = (step: Step): Step => {
        const result = event.content.find(({ tool_use_id }) => tool_use_id === step.id);
        return result ? { ...step, state: result.is_error ? "failed" : "done" } : step;
      };
      return { ...view, steps: view.steps.map(finish) };
    }
    case "subagent": {
      const state = ({ started: "running", working: "running", completed: "done", failed: "failed" } as const)[
        event.status
      ];
      const isShown = view.steps.some(({ id }) => id === event.subagent_id);
      if (!isShown && event.status !== "started") return view;
      return withStep(view, { id: event.subagent_id, kind: "subagent", name: event.name, title: event.summary, state });
    }
    case "file_change":
      return view.kinds.has("edit") ? view : { ...view, kinds: new Set(view.kinds).add("edit") };
    case "plan":
      return { ...view, plan: event.steps };
    case "reasoning":
      return view.isThinking ? view : { ...view, isThinking: true };
    case "system":
      if (event.subtype === "init") return view;
      return withNote(view, event.message || "The model did not answer. Trying again.");
    default:
      return view;
  }
}

function withText(view: View, text: string, isTextWhole: boolean): View {
  return { ...view, text: text.length > 2 * TEXT_KEPT ? text.slice(-TEXT_KEPT) : text, isTextWhole, isThinking: false };
}

function withNote(view: View, title: string): View {
  const others = view.steps.filter(({ id }) => id !== "note");
  return withStep({ ...view, steps: others }, { id: "note", kind: "note", name: "", title, state: "done" });
}

function withStep(view: View, step: Step): View {
  if (view.steps.some(({ id }) => id === step.id)) {
    return { ...view, steps: view.steps.map((shown) => (shown.id === step.id ? step : shown)) };
  }
  const stepCount = view.stepCount + (step.kind === "note" ? 0 : 1);
  const kinds = new Set(view.kinds).add(step.kind);
  return { ...view, steps: [...view.steps, step].slice(-STEPS_KEPT), stepCount, kinds, isThinking: false };
}
