import type { KnownBlock } from "@slack/types";
import type { GoalPayload, TurnPayload } from "../../protocol/api/deliveries.ts";
import type { Waiting } from "../../protocol/api/events.ts";
import { actions, button, context, excerpt, goalHandle, quiet, type Rendered, section } from "./blocks.ts";
import { describeChoice } from "./choice.ts";
import { inline } from "./escape.ts";
import { toMrkdwn } from "./mrkdwn.ts";
import { openButton, pageLink } from "./pages.ts";
import { splitMarkdown } from "./split.ts";
import { stepLine } from "./steps.ts";
import type { View } from "./view.ts";
import { count, dotted, duration, spending, withoutIds } from "./words.ts";

const PLAN_LINES = 8;
const TEXT_BYTES = 1000;

const WAITING_FOR: Record<Waiting["reason"], string> = {
  credentials: "🔑 *Waiting for credentials*",
  trust: "🔒 *Waiting for someone to trust this repository*",
  capacity: "⏳ *Waiting for a free sandbox*",
  blocked: "⚠️ *The sandbox cannot start yet*",
};

export interface Work {
  kind: "turn" | "goal";
  id: string;
  threadKey: string;
  elapsedMs: number;
  /** The thread's turns that must finish first. */
  turnsAhead: number;
  /** What the request's flags chose. */
  choice?: unknown;
  /** Absent if there is no public address. */
  pageUrl?: string;
}

/** Whether nothing will happen until a person acts, so that a running clock would mislead. */
export function needsPerson(view: View): boolean {
  const isHeld = [...view.approvals.values()].some(({ status }) => status === "pending");
  return isHeld || (view.waiting !== undefined && view.waiting.reason !== "capacity");
}

/**
 * It has no markdown block. Slack stores one as rich text, and may refuse to replace rich text with other blocks, as the
 * next edit or the summary would.
 */
export function renderProgress(view: View, work: Work): Rendered {
  const { goal, waiting } = view;
  const headline = dotted(
    activity(view, work),
    goal && `turn ${Math.max(goal.turns, 1)} of ${goal.max_turns}`,
    !needsPerson(view) && duration(work.elapsedMs),
    view.stepCount > 0 && count(view.stepCount, "step"),
    describeChoice(work.choice),
  );
  const handle = work.kind === "goal" ? goalHandle(work.id, work.threadKey) : work.id;
  const stop = view.status === "cancel_requested" ? undefined : button("Stop", `stop_${work.kind}`, handle);
  const blocks: KnownBlock[] = [section(headline, stop)];
  const open = work.pageUrl ? [openButton(work.pageUrl, work.threadKey)] : [];
  if (goal) blocks.push(context(`🎯 ${inline(withoutIds(goal.objective), 200)}`));
  if (waiting) {
    const reason = excerpt(waiting.message);
    blocks.push(section(reason));
    const trust =
      waiting.reason === "trust" ? [button("Trust repository", "trust_repo", waiting.runtime_id, "primary")] : [];
    if (trust.length + open.length > 0) blocks.push(actions(...trust, ...open));
    return { text: `${headline}\n${reason}`, blocks };
  }
  if (view.plan.length > 0) blocks.push(section(planLines(view.plan).join("\n")));
  if (view.steps.length > 0) blocks.push(context(view.steps.map(stepLine).join("\n")));
  const latest = splitMarkdown(view.text, {}, TEXT_BYTES).slice(-2).join("\n\n");
  if (latest) blocks.push(section(toMrkdwn(latest)));
  if (open.length > 0) blocks.push(actions(...open));
  return { text: headline, blocks };
}

/** What the progress message becomes. How the work ended is told by the message after it. */
export function renderSummary(
  view: View,
  outcome: TurnPayload | GoalPayload,
  choice?: unknown,
  pageUrl?: string,
): Rendered {
  const link = pageUrl && pageLink(pageUrl, "See the work");
  if (view.attempt === 0 && view.stepCount === 0 && !outcome.usage) return quiet(dotted("Did not start", link));
  return quiet(
    dotted(
      `Worked for ${duration(outcome.duration_ms)}`,
      "turns" in outcome && count(outcome.turns, "turn"),
      view.stepCount > 0 && count(view.stepCount, "step"),
      spending(outcome.usage),
      describeChoice(choice),
      link,
    ),
  );
}

function activity(view: View, { turnsAhead }: Work): string {
  if (view.status === "cancel_requested") return "⏳ *Stopping*";
  if (view.waiting) return WAITING_FOR[view.waiting.reason] ?? "⏳ *Waiting*";
  if (needsPerson(view)) return "✋ *Waiting for approval*";
  if (view.status === "retry_wait") return "⏳ *About to try again*";
  if (turnsAhead > 0) return `⏳ *Queued* behind ${count(turnsAhead, "other request")}`;
  if (view.status === "queued" && view.stepCount === 0) return "⏳ *Waiting to start*";
  return view.isThinking ? "⏳ *Thinking*" : "⏳ *Working*";
}

/** A long plan is shown from just before the step in hand. */
function planLines(plan: View["plan"]): string[] {
  const current = plan.findIndex(({ status }) => status !== "completed");
  const last = Math.max(0, plan.length - PLAN_LINES);
  const from = current < 0 ? last : Math.min(Math.max(0, current - 2), last);
  const lines = plan.slice(from, from + PLAN_LINES).map(({ text, status }) => {
    const words = inline(text, 100);
    if (status === "completed") return `✓  ${words}`;
    return status === "in_progress" ? `▸  *${words.replaceAll("*", "∗")}*` : `○  ${words}`;
  });
  const after = plan.length - from - lines.length;
  return [...(from > 0 ? [`_${from} done earlier_`] : []), ...lines, ...(after > 0 ? [`_and ${after} more_`] : [])];
}
