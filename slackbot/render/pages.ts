import type { Button, KnownBlock } from "@slack/types";
import { truncateBytes } from "../../lib/text.ts";
import type { SaidOnPage } from "../../protocol/api/deliveries.ts";
import { button, context, plain, quiet, type Rendered } from "./blocks.ts";
import { escapeMrkdwn, inline } from "./escape.ts";
import { localTime } from "./words.ts";

/** Slack takes about 11,000 characters in a message's blocks. */
export const SAID_BYTES = 8000;

export interface SignInLink {
  url: string;
  expires_at: string;
}

export function pageLink(url: string, label: string): string {
  return `<${escapeMrkdwn(url).replaceAll("|", "%7C")}|${label}>`;
}

/** Slack opens the address, and also reports the press, which is answered with a sign-in link. */
export function openButton(url: string, threadKey: string): Button {
  return { ...button("Open in browser", "open_thread_page", threadKey), url };
}

export function diffButton(threadKey: string): Button {
  return button("Show diff", "post_thread_diff", threadKey);
}

function terms({ expires_at }: SignInLink): string {
  return `The link is yours alone, and works once, until ${localTime(expires_at)}.`;
}

export function renderSignIn(link: SignInLink, label: string): Rendered {
  return plain(`*${pageLink(link.url, label)}*\n${terms(link)}`);
}

/** Quiet, because their browser may be signed in already. */
export function renderSignInOffer(link: SignInLink): Rendered {
  return quiet(`Not signed in there? ${pageLink(link.url, "Sign in and open this thread")}. ${terms(link)}`);
}

/** Rich text is shown as it is, so nothing in it becomes formatting, a link or a mention. */
export function renderSaid({ user_name, text, attachments }: SaidOnPage, url: string | undefined): Rendered {
  const name = inline(user_name.replace(/[*_~`]/g, " "), 80) || "Someone";
  const verb = text.trim() || attachments.length === 0 ? "wrote" : "shared";
  const byline = `*${name}* ${verb} ${url ? pageLink(url, "in the browser") : "in the browser"}`;
  const shown = truncateBytes(text, SAID_BYTES, "…");
  const blocks: KnownBlock[] = [context(byline)];
  if (shown.trim())
    blocks.push({
      type: "rich_text",
      elements: [{ type: "rich_text_quote", elements: [{ type: "text", text: shown }] }],
    });
  if (shown !== text) blocks.push(context("This is too long for Slack. All of it is in the file below."));
  return { text: `${name} ${verb} in the browser: ${escapeMrkdwn(shown)}`, blocks };
}
