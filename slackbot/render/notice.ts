import type { NoticeEvent } from "../../protocol/api/events.ts";
import { actions, button, context, excerpt, markdownMessage, plain, type Rendered } from "./blocks.ts";
import { oneLine } from "./escape.ts";
import { splitMarkdown } from "./split.ts";

/** Slack takes 75, but a phone shows far fewer. */
const LABEL_CHARACTERS = 30;
const QUOTED_CHARACTERS = 300;

export interface Choice {
  turnId: string;
  question: string;
  option: string;
}

/** The messages for one notice. The agent's own words may need more than one. */
export function renderNotice({ kind, message, question, options = [], execution_id }: NoticeEvent): Rendered[] {
  if (kind !== "question" && kind !== "agent_message") return [plain(excerpt(message))];
  const labels = options.map((option) => oneLine(option, LABEL_CHARACTERS));
  // Nobody should press for words that they have not seen, so options that buttons would shorten are listed too.
  const fits = labels.every((label, at) => label === options[at]);
  const messages = splitMarkdown((fits && question) || message, {}).map(markdownMessage);
  if (kind !== "question") return messages;
  const quoted = oneLine(question ?? "", QUOTED_CHARACTERS);
  const buttons = options.map((option, at) =>
    // Slack wants each button of a row to have an id of its own.
    button(fits ? option : `${at + 1}. ${labels[at]}`, `answer_${at}`, [execution_id, quoted, option].join("\n")),
  );
  const hint = `${buttons.length > 0 ? "Or reply" : "Reply"} here. If I do not notice, mention me.`;
  messages.at(-1)?.blocks.push(...(buttons.length > 0 ? [actions(...buttons)] : []), context(hint));
  return messages;
}

/** Reads the value of an option's button. */
export function choiceOf(value: string): Choice {
  const [turnId = "", question = "", ...option] = value.split("\n");
  return { turnId, question, option: option.join("\n") };
}
