import type { ToolKind, ToolUse } from "../../protocol/api/harness-events.ts";
import { SANDBOX } from "../../protocol/runner/sandbox.ts";
import { inline, inlineCode } from "./escape.ts";

/** Something that the agent did, or a note on how its turn is going. */
export interface Step {
  id: string;
  kind: ToolKind | "subagent" | "note";
  name: string;
  title: string;
  /** What the agent said that the call is for. */
  purpose?: string;
  state: "running" | "done" | "failed";
}

const PLAN_TOOLS = /^(todo_?write|update_plan)$/i;
/** About one line of a thread. */
const TITLE_CHARACTERS = 56;

const VERBS: Partial<Record<Step["kind"], [running: string, done: string]>> = {
  shell: ["Running", "Ran"],
  read: ["Reading", "Read"],
  edit: ["Editing", "Edited"],
  search: ["Searching for", "Searched for"],
  fetch: ["Fetching", "Fetched"],
};

/** Writing the plan is no step, since the plan itself is shown. */
export function stepOf({ id, kind, name, title, input }: ToolUse): Step | undefined {
  if (PLAN_TOOLS.test(name)) return undefined;
  const { description } = Object(input);
  const purpose = kind === "shell" && typeof description === "string" ? description.trim() : undefined;
  return { id, kind, name, title, purpose, state: "running" };
}

export function stepLine(step: Step): string {
  if (step.kind === "note") return `_${inline(step.title, 150)}_`;
  return `${inWords(step)}${{ running: " …", done: "", failed: " (failed)" }[step.state]}`;
}

function inWords({ kind, name, title, purpose, state }: Step): string {
  const tense = state === "running" ? 0 : 1;
  const verb = VERBS[kind]?.[tense];
  if (purpose) return inline(purpose, 80);
  if (verb && title) return `${verb} ${inlineCode(gist(kind, title), TITLE_CHARACTERS)}`;
  if (kind === "subagent") return `${["Delegating", "Delegated"][tense]}: ${inline(name || title, 80)}`;
  const tool = name.replace(/^mcp__/, "").replaceAll("__", " ");
  const detail = title && title !== name ? `: ${inline(title, TITLE_CHARACTERS)}` : "";
  return `${["Using", "Used"][tense]} ${inline(tool, 40)}${detail}`;
}

/** A command without the shell that wraps it, or the end of a path. */
function gist(kind: Step["kind"], title: string): string {
  const short = title.replace(/^[\w/]*sh -l?c (['"]?)(.*?)\1$/s, "$2").replaceAll(`${SANDBOX.workspace}/`, "");
  const isLongPath = (kind === "read" || kind === "edit") && short.length > TITLE_CHARACTERS;
  return isLongPath ? `…${short.slice(1 - TITLE_CHARACTERS).toWellFormed()}` : short;
}
