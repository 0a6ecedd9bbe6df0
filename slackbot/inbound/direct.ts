import { byteLength, truncateBytes } from "../../lib/text.ts";
import type { InputPart } from "../../protocol/api/content.ts";
import { parseSlackThreadKey, slackThreadKey } from "../../protocol/api/fields.ts";
import { readMessage } from "../read/message.ts";
import { namesIn, speakerName } from "../read/names.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import { messagesIn } from "../slack/history.ts";
import { isOwn } from "../slack/identity.ts";
import { isBefore, type Place, type SlackMessage } from "../slack/message.ts";
import type { Job } from "../work/job.ts";
import { toParts } from "../work/parts.ts";
import { isAgentWords, restartedAt } from "../work/thread-history.ts";
import { markerOf } from "../work/writer.ts";

// Each top-level message of a DM has a thread of its own, but to the person they are one conversation.

const RECENT = { seconds: 86_400, threads: 5, bytes: 30_000, bytesEach: 6000, files: 5 };

export function isDirectTop({ channel, message }: { channel: string; message: SlackMessage }): boolean {
  return channel.startsWith("D") && (message.thread_ts ?? message.ts) === message.ts;
}

/** The DM's latest exchanges before this message, as one message for the agent. Empty if there are none. */
export async function recentInDirect(job: Job, channel: string, ts: string): Promise<InputPart[]> {
  const messages = (await recentMessages(job, channel, ts).catch(ignoreRefusal)) ?? [];
  const lines: string[] = [];
  const files: InputPart[] = [];
  for (const message of messages.reverse()) {
    const reading = readMessage(message, await namesIn(job, message));
    const hasRoom = files.length + reading.files.length <= RECENT.files;
    const { text, parts } = await toParts(job, slackThreadKey(channel, ts), reading, hasRoom);
    const speaker = isOwn(job.self, message) ? ownSpeaker(message) : await speakerName(job, message);
    const names = reading.files.map(({ name }) => ` [file: ${name}]`).join("");
    const line = `${speaker}: ${truncateBytes(text + names, RECENT.bytesEach)}`;
    if (byteLength(lines.join("") + line) > RECENT.bytes) break;
    lines.unshift(line);
    files.unshift(...parts.filter(({ type }) => type !== "text"));
  }
  if (lines.length === 0) return [];
  const heading =
    "Earlier in this direct conversation, for context. Those threads have their own workspaces, and their requests are dealt with there:";
  return [{ type: "text", text: [heading, ...lines].join("\n\n") }, ...files];
}

function ownSpeaker(own: SlackMessage): string {
  return markerOf(own).said_by ? "On another thread's page" : "You, in another thread";
}

/** Oldest first, each top-level message with its replies, back to the latest `/new`. */
async function recentMessages(job: Job, channel: string, ts: string): Promise<SlackMessage[]> {
  const { slack, lease } = job;
  const oldest = String(Number.parseInt(ts, 10) - RECENT.seconds);
  const threads: SlackMessage[][] = [];
  for await (const root of messagesIn(slack, { channel }, { oldest, signal: lease.signal })) {
    if (!isBefore(root.ts, ts)) continue;
    const thread = root.reply_count ? [] : [root];
    if (root.reply_count)
      for await (const message of messagesIn(slack, { channel, threadTs: root.ts }, { signal: lease.signal }))
        thread.push(message);
    const restart = restartedAt(job, thread);
    threads.unshift(thread.filter((message) => !restart || !isBefore(message.ts, restart)));
    if (restart || threads.length === RECENT.threads) break;
  }
  const isSaid = (message: SlackMessage): boolean =>
    !isOwn(job.self, message) || isAgentWords(job, message) || Boolean(markerOf(message).said_by);
  return threads.flat().filter((message) => isSaid(message) && message.text?.trim() !== "/new");
}

/** The DM's threads that have unfinished work. */
export async function busyThreads({ api }: Job, channel: string): Promise<Required<Place>[]> {
  const { threads } = await api.threads({ prefix: slackThreadKey(channel, ""), limit: 100 });
  return threads.flatMap(({ thread_key, status }) => (status === "busy" && parseSlackThreadKey(thread_key)) || []);
}
