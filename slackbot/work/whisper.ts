import type { Bot } from "../bot.ts";
import type { Rendered } from "../render/blocks.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import type { Place, SlackMessage } from "../slack/message.ts";

export interface Listener extends Place {
  user: string;
  /** Works where the bot is not a member, too. */
  responseUrl?: string;
}

/** Slack hides a private reply in a thread that has no replies yet, so one to a top-level message goes in the channel. */
export function privately(to: Listener & { kind?: string; message?: SlackMessage }): Listener {
  return to.kind === "message" && !to.message?.thread_ts ? { ...to, threadTs: undefined } : to;
}

/**
 * Says something that only one person sees. With `replace`, it replaces the message whose button they pressed.
 * It must hold no markdown block, which Slack's webhook addresses answer with a 500.
 */
export async function whisper({ slack }: Bot, to: Listener, message: Rendered, replace = false): Promise<void> {
  const { channel, threadTs, user, responseUrl } = to;
  if (responseUrl && slack.owns(responseUrl)) {
    const response = await fetch(responseUrl, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({
        ...message,
        response_type: "ephemeral",
        replace_original: replace,
        unfurl_links: false,
        unfurl_media: false,
      }),
      redirect: "manual",
      signal: AbortSignal.timeout(10_000),
    });
    await response.body?.cancel();
    // It expires after half an hour, and then the Web API is the only way.
    if (response.ok) return;
  }
  await slack
    .call("chat.postEphemeral", (web) => web.chat.postEphemeral({ channel, thread_ts: threadTs, user, ...message }))
    .catch(ignoreRefusal);
}
