import { type HarnessEvent, type TurnDone, type Usage, usage } from "../../../protocol/api/harness-events.ts";
import type { Report } from "../../../protocol/runner/link.ts";
import { stopIfOverBudget } from "../budgets/enforce.ts";
import { charge } from "../budgets/ledger.ts";
import { isMetered, meteredUsage } from "../budgets/reported-usage.ts";
import type { LockedThread } from "../threads/lock.ts";
import { pauseForProvider } from "./changes.ts";
import { failureOf } from "./failure.ts";
import { finishTurn, type TurnEnding } from "./finish.ts";
import { keepNotice } from "./notices.ts";
import { isInSandbox, type TurnRow } from "./rows.ts";
import { settleSteer } from "./steer-outcome.ts";
import { noteFirstEvent } from "./telemetry.ts";
import { addUsage } from "./usage.ts";

export type TurnReport = Exclude<Report, { kind: "boot" | "build" }>;

const MAX_OPEN_TOOLS = 100;

/** Whether the report is for the attempt that this sandbox holds. Any other is stale. */
export function isCurrentAttempt(turn: TurnRow | undefined, sandboxId: string, report: TurnReport): turn is TurnRow {
  if (turn?.id !== report.execution_id || turn.attempts !== report.attempt || turn.runtime_id !== sandboxId)
    return false;
  return isInSandbox(turn) || turn.salvaging;
}

/** Applies one report of the current attempt. `saveProgress` must follow, unless this ended the turn. */
export async function recordReport(thread: LockedThread, turn: TurnRow, report: TurnReport): Promise<void> {
  if (report.kind === "working") return;
  if (report.kind === "steer") return settleSteer(thread, turn, report.message_id, report.accepted);
  if (report.kind === "spend") return recordSpend(thread, turn, report.usage);
  let { event } = report;
  if (event.type === "turn.done" && isCancelled(turn, event)) {
    // A result that comes after a cancel is discarded.
    event = {
      type: "turn.done",
      result: "",
      agent_thread_id: event.agent_thread_id,
      is_error: false,
      interrupted: true,
    };
  }
  if (!turn.has_events) await noteFirstEvent(thread, turn);
  if (event.type === "turn.done") return finishTurn(thread, turn, outcomeOf(turn, event), event);
  const metered = event.type === "usage" && (await meteredUsage(thread.tx, turn));
  if (metered) event = { type: "usage", ...metered };
  if (event.type === "system") {
    if (event.wait_seconds) pauseForProvider(thread, turn, event.wait_seconds);
    if (await keepNotice(thread, turn, event)) return;
  }
  thread.emit({ event: "harness_event", data: { ...event, execution_id: turn.id } });
  const wasThinking = turn.open_tools.length === 0;
  turn.open_tools = openToolsAfter(turn.open_tools, event);
  if (wasThinking && turn.open_tools.length > 0) await stopIfOverBudget(thread, turn);
  if (event.type === "usage" && !metered) await recordUsage(thread, turn, usage.parse(event));
}

/**
 * A model call that crosses a cap and asks for no tool is most likely the answer, which is paid for by now. So the
 * turn is stopped only once it shows that it goes on: with a tool call, or with another model call.
 */
async function recordSpend(thread: LockedThread, turn: TurnRow, used: Usage): Promise<void> {
  const goesOn = turn.open_tools.length > 0;
  // Where the proxy meters, it books this call and refuses the next.
  if (!(await isMetered(thread.tx, turn))) {
    if (!goesOn) await stopIfOverBudget(thread, turn);
    await recordUsage(thread, turn, used);
  }
  if (goesOn) await stopIfOverBudget(thread, turn);
}

async function recordUsage({ tx }: LockedThread, turn: TurnRow, used: Usage): Promise<void> {
  turn.usage = addUsage(turn.earlier_usage, used);
  await charge(tx, turn, used);
}

/** An answer that was whole before a budget's interrupt reached it is kept. */
function isCancelled(turn: TurnRow, done: TurnDone): boolean {
  const isAnswer = !done.is_error && !done.interrupted;
  return turn.status === "cancel_requested" && !(turn.budget_stop && isAnswer);
}

function openToolsAfter(open: string[], event: HarnessEvent): string[] {
  if (event.type === "tool") return open.filter((id) => !event.content.some((result) => result.tool_use_id === id));
  if (event.type !== "assistant") return open;
  const started = event.message.content.flatMap((block) => (block.type === "tool_use" ? block.id : []));
  return [...open, ...started].slice(-MAX_OPEN_TOOLS);
}

function outcomeOf(turn: TurnRow, done: TurnDone): TurnEnding {
  const agentThreadId = done.agent_thread_id;
  if (isCancelled(turn, done)) return { status: "cancelled", reason: "cancelled", agentThreadId };
  if (!done.is_error && !done.interrupted)
    return { status: "completed", reason: "completed", result: done.result, agentThreadId };
  return failureOf(done);
}
