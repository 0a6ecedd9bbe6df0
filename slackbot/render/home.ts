import type { HomeView, KnownBlock } from "@slack/types";
import { formatTokens, formatUsd } from "../../lib/amounts.ts";
import { requestLine } from "../../protocol/api/approval-words.ts";
import type { Connection } from "../../protocol/api/connections.ts";
import { parseSlackThreadKey, slackThreadKey } from "../../protocol/api/fields.ts";
import type { PersonOverview } from "../../protocol/api/front-ends.ts";
import { actions, button, context, type Rendered, section } from "./blocks.ts";
import { connectionRows } from "./connections.ts";
import { inline, inlineCode } from "./escape.ts";
import { threadLink } from "./threads.ts";
import { count, dotted, isSlackUser, localTime, withoutIds } from "./words.ts";

export interface HomeExtras {
  /** Whether the install has a public address. */
  hasPages?: boolean;
  /** Answers to the button that was just pressed, each shown near it. Only this person sees their Home. */
  signInReply?: Rendered;
  accountReply?: Rendered;
  connections?: Connection[];
}

/** Three lists of 20, the accounts and their headings stay under the 100 blocks that Slack allows a view. */
export function renderHome(
  workspaceUrl: string,
  { turns, approvals, schedules, spending }: PersonOverview,
  { hasPages, signInReply, accountReply, connections = [] }: HomeExtras = {},
): HomeView {
  const signIn = section(
    "See your threads and their changes in a browser.",
    button("Sign in", "home_sign_in", "sign_in"),
  );
  const accounts = [...connectionRows(connections), ...(accountReply?.blocks ?? [])];
  const blocks: KnownBlock[] = [
    ...(signInReply?.blocks ?? (hasPages ? [signIn] : [])),
    ...part(
      "Waiting for your approval",
      "Nothing waits for you.",
      approvals.map((each) => approvalRow(workspaceUrl, each)),
    ),
    ...part(
      "Running",
      "Nothing of yours is running. Mention me in a channel, or write to me under Messages.",
      turns.map((each) => turnRow(workspaceUrl, each)),
    ),
    ...part(
      "Schedules",
      "You have none. Ask me for one, such as “every weekday at 9, list the failing builds”.",
      schedules.map(scheduleRow),
    ),
    ...(accounts.length > 0 ? part("Your accounts", "", accounts) : []),
    ...part("Spending", "", [section(spendingLines(spending))]),
    actions(button("Refresh", "home_refresh", "refresh")),
  ];
  return { type: "home", blocks };
}

export function renderClosedHome(words: string): HomeView {
  return { type: "home", blocks: [section(words)] };
}

function part(title: string, ifEmpty: string, rows: KnownBlock[]): KnownBlock[] {
  return [
    { type: "header", text: { type: "plain_text", text: title } },
    ...(rows.length > 0 ? rows : [context(ifEmpty)]),
  ];
}

function where(channel: string | null | undefined): string | false {
  if (!/^[CGD][A-Z0-9]+$/.test(channel ?? "")) return false;
  return channel?.startsWith("D") ? "in our direct messages" : `in <#${channel}>`;
}

/** It is decided on its card, which shows all that would be sent. */
function approvalRow(workspaceUrl: string, approval: PersonOverview["approvals"][number]): KnownBlock {
  const { summary, requester, card, expires_at } = approval;
  const what = summary ? inline(summary, 200) : inlineCode(requestLine(approval), 200);
  const thread =
    card?.platform === "slack" && card.channel && card.thread_ts && slackThreadKey(card.channel, card.thread_ts);
  const place = thread
    ? threadLink(workspaceUrl, thread, "Decide in its thread")
    : `Decide it ${where(card?.channel) || "on its card, or in the console"}`;
  return section(
    `✋ ${what}\n${dotted(place, isSlackUser(requester) && `for <@${requester}>`, `expires ${localTime(expires_at)}`)}`,
  );
}

function turnRow(workspaceUrl: string, turn: PersonOverview["turns"][number]): KnownBlock {
  const { thread_key, title, status, created_at, execution_id } = turn;
  const place = parseSlackThreadKey(thread_key);
  const name = place ? threadLink(workspaceUrl, thread_key, title ?? "") : inline(withoutIds(title ?? "A task"), 100);
  const state = status === "running" ? "Working" : status === "cancel_requested" ? "Stopping" : "Waiting to start";
  const stop = status === "cancel_requested" ? undefined : button("Stop", "home_stop", execution_id);
  return section(`${name}\n${dotted(state, where(place?.channel), `asked ${localTime(created_at)}`)}`, stop);
}

function scheduleRow(schedule: PersonOverview["schedules"][number]): KnownBlock {
  const { schedule_id, prompt, cron, timezone, interval_seconds, channel, next_run_at, barred } = schedule;
  const every = interval_seconds ? `Every ${count(Math.round(interval_seconds / 60), "minute")}` : "Once";
  const when = cron ? `${inlineCode(cron, 60)} ${inline(timezone ?? "UTC", 60)}` : every;
  const next = barred ? `paused: ${inline(barred, 200)}` : `next ${localTime(next_run_at)}`;
  const text = { type: "plain_text", text: "It will not run again." } as const;
  const confirm = {
    title: { ...text, text: "Cancel this schedule?" },
    text,
    confirm: { ...text, text: "Cancel it" },
    deny: { ...text, text: "Keep it" },
  };
  return section(`${inline(prompt ?? "", 200)}\n${dotted(when, where(channel), next)}`, {
    ...button("Cancel", "home_cancel", schedule_id),
    confirm,
  });
}

function spendingLines({ today, last_30_days, daily_cap }: PersonOverview["spending"]): string {
  const amount = ({ turns, tokens, cost_usd }: typeof today): string =>
    turns === 0
      ? "nothing"
      : dotted(cost_usd !== null && formatUsd(cost_usd), `${formatTokens(tokens)} tokens`, count(turns, "turn"));
  const cap = dotted(
    daily_cap.usd !== null && formatUsd(daily_cap.usd),
    daily_cap.tokens !== null && `${formatTokens(daily_cap.tokens)} tokens`,
  );
  return [
    `*Today:* ${amount(today)}`,
    `*Last 30 days:* ${amount(last_30_days)}`,
    ...(cap ? [`*Your daily cap:* ${cap}`] : []),
  ].join("\n");
}
