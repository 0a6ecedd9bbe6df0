import type { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { requestReply } from "../../../protocol/api/deliveries.ts";
import {
  type FileRequest,
  fileReply,
  type HistoryMessage,
  type HistoryRequest,
  historyReply,
} from "../../../protocol/api/history.ts";
import type { Core } from "../../base/core.ts";
import { askFrontEnd, askNewSlackbot } from "../../queues/deliveries/ask.ts";
import { refusal } from "./define.ts";

/** Asks the slackbot for messages, to be shown in the channel `here`. */
export async function readSlack(core: Core, here: string, query: Omit<HistoryRequest, "action">): Promise<object[]> {
  const target = { platform: "slack", channel: here };
  const { channel, thread_ts, since, until, with_threads, cursor, limit } = query;
  if (channel === here && (since ?? until ?? cursor) === null && !with_threads) {
    const reply = await askFrontEnd(core, target, { action: "read_messages", thread_ts, limit });
    return requestReply.parse(reply).messages.map(withTime);
  }
  const page = await askOrRefuse(core, here, { action: "read_history", ...query }, historyReply);
  if (page.refused) throw refusal(page.refused);
  const more = { text: "Earlier messages were left out. Call again with this cursor.", cursor: page.cursor };
  const notes = [page.cursor && more, page.unsearched && unsearchedNote(page.unsearched)];
  return [...notes.flatMap((note) => note || []), ...page.messages.map(withTime)];
}

/** Slack lists replies only by thread, so a late reply is found only by going back to its thread's first message. */
function unsearchedNote(ts: string): object {
  const text =
    `Threads that began at ${timeOf(ts)} or before were not searched, so any replies to them in this range are ` +
    "missing. Say so if you summarise it.";
  return { text };
}

function timeOf(ts: string): string {
  return new Date(Number.parseInt(ts, 10) * 1000).toJSON();
}

export async function readSlackFile(core: Core, here: string, query: Omit<FileRequest, "action">): Promise<object> {
  const reply = await askOrRefuse(core, here, { action: "read_file", ...query }, fileReply);
  if ("refused" in reply) throw refusal(reply.refused);
  return reply;
}

async function askOrRefuse<Reply>(
  core: Core,
  channel: string,
  request: HistoryRequest | FileRequest,
  schema: z.ZodType<Reply>,
): Promise<Reply> {
  const reply = await askNewSlackbot(core, request, schema, { channel });
  if (reply !== undefined) return reply;
  const message = "The slackbot is too old to read files, other channels or a range of dates. It needs upgrading.";
  throw new ApiError(502, "FRONTEND_FAILED", message);
}

function withTime({ replies, ...message }: HistoryMessage): object {
  return { ...message, time: timeOf(message.ts), ...(replies && { replies: replies.map(withTime) }) };
}

/** Seconds since 1970. A date stands for its first moment in the zone, or with `isEnd` for that of the next day. */
export function momentOf(written: string | undefined, timeZone: string, isEnd = false): number | null {
  if (written === undefined) return null;
  if (written.includes("T")) return Date.parse(written) / 1000;
  const midnight = Date.parse(written) + (isEnd ? 86_400_000 : 0);
  const offsetAt = (ms: number): number =>
    Date.parse(`${new Date(ms).toLocaleString("sv-SE", { timeZone }).replace(" ", "T")}Z`) - ms;
  // The offset at midnight UTC may not be the one at midnight there.
  return (midnight - offsetAt(midnight - offsetAt(midnight))) / 1000;
}
