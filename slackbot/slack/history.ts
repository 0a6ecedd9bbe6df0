import { cleanJson } from "../../lib/text.ts";
import { type Place, type SlackMessage, slackMessage } from "./message.ts";
import { withoutSecrets } from "./pasted-secrets.ts";
import { type CallOptions, pages, type Slack } from "./web.ts";

/**
 * A thread's messages, oldest first, or a channel's, newest first. Slack may send a thread's first message on every
 * page and whatever `oldest` says; here it comes once.
 */
export async function* messagesIn(
  slack: Slack,
  { channel, threadTs }: Place,
  { oldest, latest, ...options }: CallOptions & { oldest?: string; latest?: string } = {},
): AsyncGenerator<SlackMessage> {
  // A thread is read to its end, so it takes Slack's largest page. A channel's reader mostly stops early.
  const query = { channel, oldest, latest, limit: threadTs ? 1000 : 200, include_all_metadata: true };
  const fetchPage = (
    cursor?: string,
  ): Promise<{ messages?: unknown[]; response_metadata?: { next_cursor?: string } }> =>
    threadTs
      ? slack.call(
          "conversations.replies",
          (web) => web.conversations.replies({ ...query, ts: threadTs, cursor }),
          options,
        )
      : slack.call("conversations.history", (web) => web.conversations.history({ ...query, cursor }), options);
  let sawRoot = false;
  for await (const page of pages(fetchPage)) {
    for (const raw of page.messages ?? []) {
      const message = slackMessage.safeParse(raw).data;
      if (!message || (sawRoot && message.ts === threadTs)) continue;
      sawRoot ||= message.ts === threadTs;
      yield withoutSecrets(cleanJson(message));
    }
  }
}
