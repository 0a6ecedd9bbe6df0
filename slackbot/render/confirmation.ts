import type { KnownBlock } from "@slack/types";
import { type ActionId, actions, button, plain, type Rendered, section } from "./blocks.ts";
import { isSlackUser, withoutIds } from "./words.ts";

/** Before the value of a button that confirms. What follows is the first button's own. */
export const CONFIRMED = "confirmed ";

// Slack takes about 11,000 characters in one message's blocks.
/** Someone else's request that you can retry as your own. @limit Slack */
const SHOWN_CHARACTERS = 9000;

/** Shows someone another's request, whole and with no formatting that could hide a part, before it runs as theirs. */
export function renderConfirmation(
  author: string | null,
  request: string,
  pressed: { action: string; value: string },
): Rendered {
  const who = isSlackUser(author) ? `<@${author}>` : "A script or an app";
  if (request.length > SHOWN_CHARACTERS)
    return plain(`${who} asked for this, and it is too long to show you. Mention me with your own words instead.`);
  const text = `${who} asked for this. If you run it, it counts as your request, and can use your own secrets.`;
  const words: KnownBlock = {
    type: "rich_text",
    elements: [
      { type: "rich_text_preformatted", elements: [{ type: "text", text: withoutIds(request) || "(no words)" }] },
    ],
  };
  const confirm = button("Run it as me", pressed.action as ActionId, CONFIRMED + pressed.value, "primary");
  return { text, blocks: [section(text), words, actions(confirm)] };
}
