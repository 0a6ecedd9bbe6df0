import { truncateBytes } from "../../lib/text.ts";
import { blockQuote } from "../read/blocks.ts";
import { joinFilled } from "../read/json.ts";
import { linkedFiles, linkedThreads } from "../read/links.ts";
import { asText, type Reading, readMessage } from "../read/message.ts";
import { namesIn, speakerName } from "../read/names.ts";
import { count } from "../render/words.ts";
import type { SlackFile } from "../slack/download.ts";
import { describeError, ignoreRefusal } from "../slack/errors.ts";
import { messagesIn } from "../slack/history.ts";
import type { Place, SlackMessage } from "../slack/message.ts";
import { type Audience, CLOSED, FILE_CLOSED, fileFor, mayShow } from "../work/audience.ts";
import type { Job } from "../work/job.ts";

/** Slack links opened with a mention. The agent can open more with its `slack` tool. @limit Slack */
const LINKS = 3;
/** Messages given of each linked thread. @limit Slack */
const MESSAGES = 50;
const MESSAGE_BYTES = 4000;
const THREAD_BYTES = 60_000;

interface Linked {
  text: string;
  files: SlackFile[];
}

/** Adds the threads and files that a message links to, if all who will see the answer could open them. */
export async function withLinked(
  job: Job,
  from: Place & { user: string; message: SlackMessage },
  reading: Reading,
): Promise<Reading> {
  const { channel, threadTs, message } = from;
  const audience = { channel, user: /^[UW]/.test(from.user) ? from.user : null };
  const threads = linkedThreads(message).filter((link) => link.channel !== channel || link.threadTs !== threadTs);
  const fileIds = linkedFiles(message).filter((id) => !reading.files.some((file) => file.id === id));
  const linked = await Promise.all([
    ...threads.slice(0, LINKS).map((thread) => readThread(job, thread, audience)),
    ...fileIds.slice(0, LINKS).map((id) => readFile(job, id, audience)),
  ]);
  const unread = threads.slice(LINKS).length + fileIds.slice(LINKS).length;
  const texts = [...linked.map(({ text }) => text), unread > 0 ? `[${count(unread, "more link")} not opened.]` : ""];
  const files = [...reading.files, ...linked.flatMap(({ files }) => files)];
  return {
    own: reading.own,
    attached: joinFilled([reading.attached, ...texts], "\n\n"),
    files: [...new Map(files.map((file) => [file.id, file])).values()],
  };
}

async function readThread(job: Job, thread: Required<Place>, audience: Audience): Promise<Linked> {
  const name = `The linked thread ${thread.threadTs} in ${thread.channel}`;
  const messages: SlackMessage[] = [];
  let leftOut = 0;
  try {
    if (!(await mayShow(job, thread.channel, audience))) return { text: `[${name}: ${CLOSED}]`, files: [] };
    for await (const message of messagesIn(job.slack, thread, { signal: job.lease.signal }))
      if (messages.push(message) > MESSAGES) leftOut += messages.splice(1, 1).length;
  } catch (error) {
    ignoreRefusal(error);
    return { text: `[${name} could not be read. ${describeError(error)}]`, files: [] };
  }
  const said = await Promise.all(
    messages.map(async (message) => {
      const reading = readMessage(message, await namesIn(job, message));
      const text = truncateBytes(asText(reading), MESSAGE_BYTES);
      return { line: `${await speakerName(job, message)}: ${text}`, files: reading.files };
    }),
  );
  const lines = said.map(({ line }) => line);
  if (leftOut > 0) lines.splice(1, 0, `[${count(leftOut, "message")} left out here.]`);
  return {
    text: `${name}:\n${blockQuote(truncateBytes(lines.join("\n"), THREAD_BYTES))}`,
    files: said.flatMap(({ files }) => files),
  };
}

async function readFile(job: Job, id: string, audience: Audience): Promise<Linked> {
  const file = await fileFor(job, id, audience);
  return file ? { text: "", files: [file] } : { text: `[The linked file ${id}: ${FILE_CLOSED}]`, files: [] };
}
