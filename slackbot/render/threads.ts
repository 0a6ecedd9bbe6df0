import type { Catalog, Execution, Goal, ThreadStatus } from "../../protocol/api/conversations.ts";
import { parseSlackThreadKey } from "../../protocol/api/fields.ts";
import { button, context, plain, type Rendered, section } from "./blocks.ts";
import { describeChoice } from "./choice.ts";
import { inline, inlineCode } from "./escape.ts";
import { count, dotted, localTime, withoutIds } from "./words.ts";

export const LIST_LENGTH = 15;

const THREAD_STATES = {
  busy: "Working",
  idle: "Idle",
  suspended: "Idle, with its sandbox stopped",
  released: "Released",
};
const GOAL_STATES = {
  active: "In progress",
  met: "Met",
  blocked: "Blocked",
  exhausted: "Out of turns",
  stopped: "Stopped",
};

export function threadLink(workspaceUrl: string, threadKey: string, label: string): string {
  const { channel = "", threadTs = "" } = parseSlackThreadKey(threadKey) ?? {};
  const url = new URL(`archives/${encodeURIComponent(channel)}/p${threadTs.replace(/\D/g, "")}`, workspaceUrl);
  return `<${url}|${inline(withoutIds(label), 100) || "Thread"}>`;
}

function describeGoal(goal: Goal): string {
  return dotted(GOAL_STATES[goal.status], `${goal.turns} of ${count(goal.max_turns, "turn")}`);
}

export function renderGoal(goal: Goal): Rendered {
  return plain(`🎯 ${inline(withoutIds(goal.objective), 500)}\n${describeGoal(goal)}`);
}

export function renderStatus(thread: ThreadStatus, unfinished: Execution[], goal: Goal | undefined): Rendered {
  const waiting = unfinished.find((turn) => turn.waiting)?.waiting;
  const queued = unfinished.length - 1;
  const lines = [
    dotted(
      `*${waiting ? "Waiting" : THREAD_STATES[thread.status]}*`,
      queued > 0 && `${count(queued, "more turn")} queued`,
    ),
    waiting && inline(waiting.message, 300),
    thread.active_assignment && `Agent: ${describeChoice(thread.active_assignment)}`,
    goal && `Goal: ${inline(withoutIds(goal.objective), 150)} (${describeGoal(goal)})`,
  ];
  return plain(lines.filter(Boolean).join("\n"));
}

export function renderHelp(botName: string, catalog: Catalog): Rendered {
  const say = (words: string): string => inlineCode(`@${botName} ${words}`, 100);
  const flags = (names: string[]): string =>
    names
      .slice(0, 20)
      .map((name) => inlineCode(`--${name}`, 60))
      .join(" ");
  const shortNames = catalog.harnesses.map((name) => name.replace(/^(claude|pi)-(code|mono)$/, "$1"));
  const commands = [
    `${say("/goal …")}  keep working until it is met; ${inlineCode("/goal clear", 20)} drops it`,
    `${say("stop")}  stop what is running`,
    `${say("/new")}  begin a new conversation, with the same files`,
    `${say("/mute")}  answer only when mentioned, until ${inlineCode("/unmute", 20)}`,
    `${say("/diff")}  show what has changed in this thread's files`,
    `${say("/signin")}  get your own link to this thread's page`,
    `${say("/connections")}  connect or disconnect your own accounts`,
    `${say("/memory")}  see and edit what I remember here`,
    `${say("/setup")}  choose what this channel's threads start with`,
    `${say("/status")}  what I am doing, and with which agent`,
    `${say("/release")}  stop, and free this thread's sandbox`,
  ];
  const choices = [
    `*To pick the agent*, begin with ${flags(shortNames)}, \`--model NAME\` or \`--effort LEVEL\`.`,
    "*To pick where it starts*, begin with `--repo URL` or `--env NAME`, and `--branch NAME`.",
    catalog.personas.length > 0 && `Personas: ${flags(catalog.personas.map(({ id }) => id))}`,
  ];
  const parts = [
    "Mention me with what you need. I read the thread and its files, and work in a sandbox that belongs to this thread. Mention me again while I work to steer me.",
    commands.join("\n"),
    choices.filter(Boolean).join("\n"),
  ];
  return { text: parts.join("\n\n"), blocks: parts.map((part) => section(part)) };
}

export function renderGoals(workspaceUrl: string, goals: Goal[]): Rendered {
  const lines = goals.map(
    (goal) => `${threadLink(workspaceUrl, goal.thread_key, goal.objective)}\n${describeGoal(goal)}`,
  );
  return {
    text: ["Goals in this channel", ...lines].join("\n"),
    blocks: ["*Goals in this channel*", ...lines].map((line) => section(line)),
  };
}

export function renderReleasePicker(workspaceUrl: string, threads: ThreadStatus[], hasMore: boolean): Rendered {
  const rows = threads.map(({ thread_key, title, status, updated_at }) => {
    const line = `${threadLink(workspaceUrl, thread_key, title ?? "")}\n${dotted(THREAD_STATES[status], localTime(updated_at))}`;
    return { line, block: section(line, button("Release", "release_thread", thread_key)) };
  });
  const heading = "*Which thread should I release?* Its work stops, and its files and conversation are kept.";
  const more = hasMore ? [context("For an older thread, give its link after the command.")] : [];
  return {
    text: [heading, ...rows.map(({ line }) => line)].join("\n"),
    blocks: [section(heading), ...rows.map(({ block }) => block), ...more],
  };
}
