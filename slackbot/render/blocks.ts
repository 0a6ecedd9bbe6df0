import type { ActionsBlock, Button, ContextBlock, KnownBlock, SectionBlock } from "@slack/types";
import { truncateBytes } from "../../lib/text.ts";
import type { Mentions } from "./escape.ts";
import { toMrkdwn } from "./mrkdwn.ts";
import { splitMarkdown } from "./split.ts";

/** A message. `text` is for notifications and screen readers, and stands in for the blocks if Slack refuses them. */
export interface Rendered {
  text: string;
  blocks: KnownBlock[];
}

/** Buttons stay in threads for years, so these ids can never change. */
export type ActionId =
  | "stop_turn"
  | "stop_goal"
  | "retry_turn"
  | "continue_turn"
  | "continue_goal"
  | "resume_later"
  | `answer_${number}`
  | "trust_repo"
  | "approve"
  | "approve_thread"
  | "deny"
  | "forget_note"
  | "forget_listed_note"
  | "release_thread"
  | "open_thread_page"
  | "post_thread_diff";

/** Whether a button only leads to the work behind a message, and so is no part of what the message says. */
export function leadsToWork({ action_id }: { action_id?: unknown }): boolean {
  return action_id === "open_thread_page" || action_id === "post_thread_diff";
}

/** Buttons that belong to no thread. */
type OtherActionId =
  | "open_setup"
  | "home_refresh"
  | "home_stop"
  | "home_cancel"
  | "home_sign_in"
  | "connect_account"
  | "decline_connection"
  | "disconnect_account"
  | "paste_address";

const TEXT_LIMIT = 3000;
const EXCERPT_BYTES = 2400;
const BARE_USER_ID = /(?<![\w@])[UW]\d[A-Z0-9]{6,18}\b/g;

function mrkdwn(text: string): { type: "mrkdwn"; text: string; verbatim: true } {
  return { type: "mrkdwn", text: truncateBytes(text, TEXT_LIMIT, "…"), verbatim: true };
}

export function section(text: string, accessory?: Button): SectionBlock {
  return { type: "section", text: mrkdwn(text), ...(accessory && { accessory }) };
}

/** Small grey text. */
export function context(text: string): ContextBlock {
  return { type: "context", elements: [mrkdwn(text)] };
}

export function button(
  label: string,
  action: ActionId | OtherActionId,
  value: string,
  style?: Button["style"],
): Button {
  return {
    type: "button",
    text: { type: "plain_text", text: label },
    action_id: action,
    value,
    ...(style && { style }),
  };
}

/** The value of a goal's buttons. The API finds a goal by its thread, and the id tells it from a later one. */
export function goalHandle(goalId: string, threadKey: string): string {
  return `${goalId} ${threadKey}`;
}

export function actions(...elements: Button[]): ActionsBlock {
  return { type: "actions", elements };
}

/** Our own words, in mrkdwn. */
export function plain(text: string): Rendered {
  return { text, blocks: [section(text)] };
}

export function quiet(text: string): Rendered {
  return { text, blocks: [context(text)] };
}

export function markdownMessage(safeMarkdown: string): Rendered {
  return { text: toMrkdwn(safeMarkdown), blocks: [{ type: "markdown", text: safeMarkdown }] };
}

/** As much of the API's Markdown as fits in a section, in mrkdwn. */
export function excerpt(markdown: string, mentions?: Mentions): string {
  return toMrkdwn(splitMarkdown(markdown, mentions, EXCERPT_BYTES)[0] ?? "…");
}

/** The API's words for one person, who should see names where the API has ids. A private reply notifies nobody. */
export function privateWords(markdown: string): Rendered {
  const mentions: Record<string, string> = {};
  const named = markdown.replace(BARE_USER_ID, (id) => {
    mentions[id] = `<@${id}>`;
    return `<@${id}>`;
  });
  return plain(excerpt(named, mentions));
}
