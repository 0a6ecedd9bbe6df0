import type { z } from "zod";
import { truncateBytes } from "../../lib/text.ts";
import type { requestPayload, requestReply } from "../../protocol/api/deliveries.ts";
import { PermanentError } from "../../sdk/front-end/index.ts";
import { joinFilled } from "../read/json.ts";
import { readMessage } from "../read/message.ts";
import { namesIn, speakerOf } from "../read/names.ts";
import { messagesIn } from "../slack/history.ts";
import type { SlackMessage } from "../slack/message.ts";
import type { Job } from "../work/job.ts";

/** Shared between the messages of one reply. */
const REPLY_BYTES = 800_000;

/** The latest messages of a thread, or of the channel, oldest first. */
export async function readMessages(
  job: Job,
  request: z.infer<typeof requestPayload>,
): Promise<z.infer<typeof requestReply>> {
  if (request.action !== "read_messages") throw new PermanentError(`This slackbot cannot do "${request.action}".`);
  const place = { channel: job.writer.place.channel, threadTs: request.thread_ts ?? undefined };
  const latest: SlackMessage[] = [];
  for await (const message of messagesIn(job.slack, place, { signal: job.lease.signal })) {
    if (place.threadTs) {
      if (latest.push(message) > request.limit) latest.shift();
    } else if (latest.unshift(message) === request.limit) break;
  }
  const messages = latest.map(async (message) => {
    const { own, attached, files } = readMessage(message, await namesIn(job, message));
    const text = joinFilled([own, attached, ...files.map((file) => `[file: ${file.name ?? file.id}]`)]);
    const user_name = await speakerOf(job, message);
    return { ts: message.ts, user_name, text: truncateBytes(text, Math.floor(REPLY_BYTES / latest.length)) };
  });
  return { messages: await Promise.all(messages) };
}
