import type { Reply } from "../model/index.ts";

/** A suggested prompt and its script. The words are fixed; the commands really run, and answers quote their output. */
export interface Scene {
  title: string;
  prompt: string;
  /** A scene with this slash command is typed as one, and any other as a mention. */
  command?: string;
  /** Typed before the prompt, and not seen by the model. */
  flags?: string;
  /** Other words that start it. */
  cues?: string[];
  /** Yields each tool call, is given its result, and returns the last reply. */
  play(prompt: string): Generator<Reply, Reply, string>;
}

const WORD_GAP_MS = 25;

/** Text that arrives word by word, as a model's does. */
export const say = (text: string): Reply => ({ chunks: text.split(/(?<= )/), gap: WORD_GAP_MS });

export const run = (description: string, shell: string): Reply => ({ shell, args: { description } });

export const write = (path: string, content: string): Reply =>
  run(`Write ${path}`, `cat > ${path} <<'EOF'\n${content.trim()}\nEOF`);

export const code = (text: string, language = ""): string =>
  `\`\`\`${language}\n${text.replace(/^\n+|\s+$/g, "").replaceAll("```", "'''")}\n\`\`\``;

/** A plan with its first `done` steps completed. */
export function plan(steps: string[], done: number): Reply {
  const statusOf = (index: number): string => (index < done ? "completed" : index === done ? "in_progress" : "pending");
  const todos = steps.map((content, index) => ({ content, activeForm: content, status: statusOf(index) }));
  return { tool: "TodoWrite", args: { todos } };
}
