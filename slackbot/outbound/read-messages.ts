import { byteLength, truncateBytes } from "../../lib/text.ts";
import type { HistoryMessage, HistoryReply, HistoryRequest } from "../../protocol/api/history.ts";
import { PermanentError } from "../../sdk/front-end/index.ts";
import { asText, readMessage } from "../read/message.ts";
import { namesIn, speakerName } from "../read/names.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import { messagesIn } from "../slack/history.ts";
import { isBefore, type SlackMessage } from "../slack/message.ts";
import { CLOSED, mayShow } from "../work/audience.ts";
import type { Job } from "../work/job.ts";

/** Shared between the messages of one reply. */
const REPLY_BYTES = 800_000;
/** Each costs a call, and Slack allows 50 a minute to all threads together. */
const THREADS_PER_PAGE = 20;
const REPLIES_PER_THREAD = 100;
/** How many messages before a range are looked at, for threads that went on inside it. */
const LOOK_BACK = 200;
/** The API waits 30 seconds for the reply. */
const PAGE_MS = 15_000;

interface Found {
  message: SlackMessage;
  replies?: SlackMessage[];
}
type Page = { found: Found[] } & Pick<HistoryReply, "cursor" | "unsearched">;
type Range = Omit<HistoryRequest, "action" | "user_id">;

/** The latest messages of the delivery's own channel, or of a thread in it. */
export async function readMessages(
  job: Job,
  request: { action: string; thread_ts?: string | null; limit: number },
): Promise<Pick<HistoryReply, "messages">> {
  if (request.action !== "read_messages") throw new PermanentError(`This slackbot cannot do "${request.action}".`);
  const { thread_ts = null, limit } = request;
  const { channel } = job.writer.place;
  const all = { since: null, until: null, cursor: null, with_threads: false };
  return { messages: (await read(job, { ...all, channel, thread_ts, limit })).messages };
}

export async function readHistory(job: Job, request: HistoryRequest): Promise<HistoryReply> {
  const channel = await job.directory.channelId(request.channel).catch(ignoreRefusal);
  const audience = { channel: job.writer.place.channel, user: request.user_id };
  if (!channel || !(await mayShow(job, channel, audience))) return { messages: [], cursor: null, refused: CLOSED };
  return read(job, { ...request, channel });
}

async function read(job: Job, range: Range): Promise<HistoryReply> {
  const { found, ...rest } = await (range.thread_ts
    ? threadPage(job, range, range.thread_ts)
    : channelPage(job, range));
  const messages = await Promise.all(
    found.map(async ({ message, replies }) => ({
      ...(await describe(job, message)),
      ...(replies && { replies: await Promise.all(replies.map((reply) => describe(job, reply))) }),
    })),
  );
  const all = messages.flatMap((message) => [message, ...(message.replies ?? [])]);
  if (all.reduce((bytes, { text }) => bytes + byteLength(text), 0) > REPLY_BYTES)
    for (const each of all) each.text = truncateBytes(each.text, Math.floor(REPLY_BYTES / all.length));
  return { messages, ...rest };
}

async function threadPage(job: Job, { channel, cursor, limit }: Range, threadTs: string): Promise<Page> {
  const latest: SlackMessage[] = [];
  let isCut = false;
  for await (const message of messagesIn(job.slack, { channel, threadTs }, { signal: job.lease.signal })) {
    if (cursor && !isBefore(message.ts, cursor)) break;
    if (latest.push(message) > limit) isCut = Boolean(latest.shift());
  }
  return { found: latest.map((message) => ({ message })), cursor: isCut ? (latest[0]?.ts ?? null) : null };
}

/** Reads from the newest back, until the range ends or the page is full. */
async function channelPage(job: Job, range: Range): Promise<Page> {
  const { channel, since, until, with_threads, limit } = range;
  const deadline = Date.now() + PAGE_MS;
  const found: Found[] = [];
  const room = { threads: THREADS_PER_PAGE, lookBack: LOOK_BACK };
  const isEarly = (ts: string): boolean => since !== null && Number(ts) < since;
  const latest = range.cursor ?? until?.toFixed(6);
  for await (const message of messagesIn(job.slack, { channel }, { latest, signal: job.lease.signal })) {
    const isOlder = isEarly(message.ts);
    if (isOlder && !with_threads) break;
    if (isOlder && room.lookBack-- === 0) return { found, cursor: null, unsearched: message.ts };
    if (isOlder && (!message.reply_count || isEarly(message.latest_reply ?? "0"))) continue;
    const isFull = found.length === limit || room.threads === 0 || Date.now() > deadline;
    if (isFull && found[0]) return { found, cursor: found[0].message.ts };
    if (!with_threads || !message.reply_count) {
      found.unshift({ message });
      continue;
    }
    room.threads--;
    const thread = await threadPage(job, { ...range, cursor: null, limit: REPLIES_PER_THREAD }, message.ts);
    const replies = thread.found.map((each) => each.message).filter(({ ts }) => ts !== message.ts && !isEarly(ts));
    if (!isOlder || replies.some(({ ts }) => until === null || Number(ts) < until)) found.unshift({ message, replies });
  }
  return { found, cursor: null };
}

async function describe(job: Job, message: SlackMessage): Promise<HistoryMessage> {
  const text = asText(readMessage(message, await namesIn(job, message)));
  const { ts, reply_count } = message;
  return { ts, user_name: await speakerName(job, message), text, ...(reply_count && { reply_count }) };
}
