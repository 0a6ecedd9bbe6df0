import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

/** Every harness but Claude Code looks here, so a thread that switches is left with no stale copy. */
export const SKILLS_FOLDER = ".agents/skills";

/** Longer than a tool call may wait for a person's approval. */
export const MCP_TIMEOUT_SECONDS = 24 * 60 * 60;

/** The reply to a harness's own question, once that has been passed on. People may take hours, so it is not awaited. */
export const QUESTION_POSTED =
  "The question has been put to the thread. Nobody has answered yet: an answer will come as the next message. End your turn now, without repeating the question.";

/** Writes text as it is, and anything else as JSON. Returns the file's full path. */
export function writeInHome(home: string, path: string, content: unknown): string {
  const file = join(home, path);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, typeof content === "string" ? content : JSON.stringify(content));
  return file;
}

/** A harness would run "/review" as a command of its own. A zero-width space keeps it text, and survives trimming. */
export function asPlainText(text: string): string {
  return /^\s*\//.test(text) ? `\u200b${text}` : text;
}

/** The tag is the one in which harnesses put their own notes, so a model does not take this for a person's words. */
export function systemNote(text: string): string {
  return `<system-reminder>\n[Bobbin: ${text}]\n</system-reminder>`;
}
