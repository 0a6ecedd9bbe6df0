import { byteLength } from "../../lib/text.ts";
import type { InputPart } from "../../protocol/api/content.ts";
import { readMessage } from "../read/message.ts";
import { namesIn, speakerName } from "../read/names.ts";
import { count } from "../render/words.ts";
import { isPermanent, slackCode, ThreadGoneError } from "../slack/errors.ts";
import { isOwn } from "../slack/identity.ts";
import { isBefore, type Place, type SlackMessage } from "../slack/message.ts";
import { isOutsider } from "./access.ts";
import type { Job } from "./job.ts";
import { FILES_PER_MESSAGE, toParts } from "./parts.ts";
import { historyOf, restartedAt } from "./thread-history.ts";
import { isUnheard, latestTurns, transcriptPages } from "./threads.ts";
import { markerOf } from "./writer.ts";

/** Something said in the thread that the agent has not seen. */
export interface Remark {
  ts: string;
  editedTs?: string;
  user?: string;
  speaker: string;
  text: string;
  parts: InputPart[];
}

interface Mention extends Place {
  threadKey: string;
  message: SlackMessage;
}

/** How far the agent has read: the latest message, and the time up to which it knows of edits. */
interface Seen {
  ts: string;
  editedTs: string;
}

/** Earlier messages given with a mention. The first and the latest are kept. @limit Slack */
const MAX_MESSAGES = 500;
/** The size of those messages. @limit Slack */
const MAX_BYTES = 300_000;

/** What was said before this message and since the last that the agent saw, and what was edited since, oldest first. */
export async function catchUp(job: Job, mention: Mention): Promise<Remark[]> {
  const seen = await job.lease.once("read", () => lastSeen(job, mention.threadKey));
  let unseen: SlackMessage[];
  try {
    unseen = await unseenMessages(job, mention, seen);
  } catch (error) {
    if (slackCode(error) === "thread_not_found") throw new ThreadGoneError();
    if (!isPermanent(error)) throw error;
    return [note(mention.message.ts, `The earlier messages of this thread could not be read (${slackCode(error)}).`)];
  }

  // Newest first, so that the limits cut older messages. The very oldest is always kept.
  const remarks: Remark[] = [];
  const room = { bytes: MAX_BYTES, files: FILES_PER_MESSAGE };
  const add = async (message: SlackMessage): Promise<void> => {
    const reading = readMessage(message, await namesIn(job, message));
    if (seen && !isBefore(seen.ts, message.ts)) {
      reading.own = `[Edited an earlier message. It now says:]\n${reading.own}`;
      reading.files = [];
    }
    const { text, parts } = await toParts(job, mention.threadKey, reading, room.files > 0);
    room.bytes -= byteLength(text);
    room.files -= reading.files.length;
    if (parts.length > 0)
      remarks.push({
        ts: message.ts,
        editedTs: message.edited?.ts,
        user: message.user,
        speaker: await speaker(job, message),
        text,
        parts,
      });
  };
  const [oldest, ...later] = unseen;
  while (remarks.length < MAX_MESSAGES - 1 && room.bytes > 0) {
    const message = later.pop();
    if (!message) break;
    await add(message);
  }
  if (later[0])
    remarks.push(note(later[0].ts, `${count(later.length, "message")} left out here, as the thread is long.`));
  if (oldest) await add(oldest);
  return remarks.reverse();
}

/** Each Slack message is stored with its `ts`, so the transcript itself says how far the agent has read. */
async function lastSeen(job: Job, threadKey: string): Promise<Seen | null> {
  const unheard = (await latestTurns(job, threadKey)).filter(isUnheard);
  for await (const page of transcriptPages(job, threadKey)) {
    const heard = page.filter(({ execution_id }) => !unheard.some((turn) => turn.execution_id === execution_id));
    const stamps = (...names: string[]): unknown[] =>
      heard.flatMap(({ metadata }) => names.map((name) => metadata[name]));
    const ts = latestOf(stamps("slack_ts"));
    if (ts) return { ts, editedTs: latestOf(stamps("slack_ts", "slack_edited_ts")) ?? ts };
  }
  return null;
}

export function latestOf(stamps: unknown[]): string | undefined {
  return stamps.filter((ts) => typeof ts === "string").sort((a, b) => (isBefore(a, b) ? 1 : -1))[0];
}

async function unseenMessages(job: Job, mention: Mention, seen: Seen | null): Promise<SlackMessage[]> {
  const history = await historyOf(job, mention);
  const restart = restartedAt(job, history);
  return history.filter((message) => {
    const { ts, edited } = message;
    if (!isBefore(ts, mention.message.ts) || (restart && !isBefore(restart, ts))) return false;
    const wasRead = seen && !isBefore(seen.ts, ts);
    if (isOwn(job.self, message)) return !wasRead && isNews(message, mention.threadKey, seen === null);
    // Apps edit their messages all the time, to show a status.
    return !wasRead || (edited && !message.bot_id && isBefore(seen.editedTs, edited.ts));
  });
}

/** Of the bot's own messages, the agent needs what another conversation said, and all its words if it has no transcript. */
function isNews(own: SlackMessage, threadKey: string, isFirstMention: boolean): boolean {
  const { said_in } = markerOf(own);
  if (said_in === undefined) return isFirstMention && Boolean(own.files?.length);
  return isFirstMention || said_in !== threadKey;
}

async function speaker(job: Job, message: SlackMessage): Promise<string> {
  const name = await speakerName(job, message);
  const { user } = message;
  if (!user || message.bot_id) return name;
  if (await isOutsider(job, { ...message, user })) return `${name} (another organisation)`;
  return (await job.directory.person(user)).standing === "guest" ? `${name} (guest)` : name;
}

function note(ts: string, words: string): Remark {
  const text = `[${words}]`;
  return { ts, speaker: "Slack", text, parts: [{ type: "text", text }] };
}
