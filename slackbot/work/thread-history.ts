import type { Lease } from "../../sdk/front-end/index.ts";
import { messagesIn } from "../slack/history.ts";
import { isOwn } from "../slack/identity.ts";
import type { Place, SlackMessage } from "../slack/message.ts";
import type { Job } from "./job.ts";
import { markerOf } from "./writer.ts";

const read = new WeakMap<Lease, SlackMessage[]>();

/** The whole thread of an inbox item, oldest first. Slack is asked once for each try. */
export async function historyOf(job: Job, { channel, threadTs }: Place): Promise<SlackMessage[]> {
  const known = read.get(job.lease);
  if (known) return known;
  const messages: SlackMessage[] = [];
  for await (const message of messagesIn(job.slack, { channel, threadTs }, { signal: job.lease.signal }))
    messages.push(message);
  read.set(job.lease, messages);
  return messages;
}

/** The name that the bot posted a message under, or "" for anyone else's. */
export function postName({ self }: Job, message: SlackMessage): string {
  return (isOwn(self, message) && markerOf(message).id?.split("/").at(-1)) || "";
}

/** Whether a message of the bot's holds the agent's words. The others are progress, cards and replies to commands. */
export function isAgentWords(job: Job, own: SlackMessage): boolean {
  const { said_in, said_by } = markerOf(own);
  return (said_in !== undefined && !said_by) || /^(notice|question)-/.test(postName(job, own));
}

// The bot's replies to `/mute`, `/unmute` and `/new` are the record of them, so the slackbot stores nothing.

export function isMuted(job: Job, history: SlackMessage[]): boolean {
  return history.map((message) => postName(job, message)).findLast((name) => /^(un)?mute$/.test(name)) === "mute";
}

/** The `ts` of the latest `/new`, or of the copy of one from the thread's page. */
export function restartedAt(job: Job, history: SlackMessage[]): string | undefined {
  const restarts = history.flatMap((message) => {
    const name = postName(job, message);
    return name === "said-new" ? message.ts : (/^new@(.+)/.exec(name)?.[1] ?? []);
  });
  return restarts.at(-1);
}
