import type { ToolUse } from "../../protocol/api/harness-events.ts";

interface Piece {
  text: string;
  /** The model's output limit ended it, perhaps in mid-word, so the next piece follows with no gap. */
  isCut?: boolean;
  isCommentary?: boolean;
}

const BOOKKEEPING_TOOL = /^(todo_?write|update_plan|AskUserQuestion|question|mcp__bobbin__memory_+(save|forget))$/i;
const BOOKKEEPING_COMMAND = /^call\s+(memory\s+(save|forget)|goal|share|ask)\b/;
const HEREDOC = /<<-?\s*(['"]?)(\w+)\1[^\n]*\n[\s\S]*?\n\s*\2\s*$/gm;
const QUOTED = /'[^']*'|"(?:\\.|[^"\\])*"|\\.|\d?>&\d/gs;

/** Whether a call only records or hands over what the agent knows, and so cannot change its answer. */
export function isBookkeeping({ name, kind, title }: Pick<ToolUse, "name" | "kind" | "title">): boolean {
  if (kind !== "shell") return BOOKKEEPING_TOOL.test(name);
  if (!/\bcall\s/.test(title)) return false;
  const commands = title
    .replace(HEREDOC, "")
    .replace(QUOTED, "x")
    .split(/[;&|\n]+/);
  const others = commands
    .map((command) => command.trim())
    .filter((command) => !/^($|(cd|echo|printf)\b)/.test(command));
  return others.length > 0 && others.every((command) => BOOKKEEPING_COMMAND.test(command));
}

/** What the agent has said to people since its last piece of real work. It lasts for all of a turn's prompts. */
export class Answer {
  /** The last model call ended at its output limit. */
  isCutOff = false;
  /** The answers to this turn's earlier prompts. */
  readonly #earlier: Piece[] = [];
  /** From model calls that ended well. */
  #kept: Piece[] = [];
  /** From the model call in hand. */
  #latest: Piece[] = [];
  #lastText = "";

  /** An agent that ends on a tool call has its last words as the answer. */
  get text(): string {
    const pieces = [...this.#earlier, ...this.#kept, ...this.#latest];
    const joined = pieces.map(({ text }, at) => (at === 0 || pieces[at - 1]?.isCut ? text : `\n\n${text}`));
    return joined.join("") || this.#lastText;
  }

  say(text: string): void {
    if (!text.trim()) return;
    this.#latest = [...this.#latest.filter(({ isCommentary }) => !isCommentary), { text }];
    this.#lastText = text;
    this.isCutOff = false;
  }

  /** The last words were marked as talk along the way. They count only if bookkeeping follows. */
  markCommentary(): void {
    for (const piece of this.#latest) piece.isCommentary = true;
  }

  markCutOff(): void {
    const last = this.#latest.at(-1);
    if (last) last.isCut = true;
    this.isCutOff = true;
    this.keep();
  }

  keep(): void {
    this.#kept.push(...this.#latest.splice(0));
  }

  /** The model call in hand failed, or was cut short. */
  dropLatest(): void {
    this.#latest = [];
  }

  /** The agent went back to work, so what it had said was not its answer yet. */
  clear(): void {
    this.#kept = [];
    this.#latest = [];
    this.isCutOff = false;
  }

  /** A further prompt has reached the model. */
  settle(): void {
    this.#earlier.push(...this.#kept.splice(0), ...this.#latest.splice(0).filter(({ isCommentary }) => !isCommentary));
  }
}
