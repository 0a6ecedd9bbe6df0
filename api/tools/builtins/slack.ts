import { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { requestReply } from "../../../protocol/api/deliveries.ts";
import { textUpTo } from "../../../protocol/api/fields.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import type { Core } from "../../base/core.ts";
import { newId } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { DELIVERED_TOPIC } from "../../base/topics.ts";
import { askFrontend, enqueuePost } from "../../queues/deliveries/enqueue.ts";
import type { Tool } from "../tool.ts";
import { defineBuiltin, refusal } from "./define.ts";

const POST_WAIT_MS = 15_000;

interface Place {
  channel: string;
  threadTs: string | null;
}

const limit = z.int().min(1).max(200).default(50).describe("How many of the latest messages");
const threadTs = z.string().regex(/^\d+\.\d+$/, "must be a message's ts, such as 1712345678.000100");

/** No method takes a channel: the bot is in channels that the person asking may not see. */
export function slackTool(core: Core): Tool {
  return defineBuiltin({
    name: "slack",
    description: "Reads and posts in the Slack channel that this thread is in.",
    placeOf: ({ scope }) => placeOf(scope.origin),
    methods: {
      read_channel: {
        description: "The channel's latest messages, oldest first, without the replies in their threads.",
        input: z.object({ limit }),
        readOnly: true,
        run: (input, { channel }) => read(core, { channel, threadTs: null }, input.limit),
      },
      read_thread: {
        description: "The latest messages of a thread in this channel, oldest first.",
        input: z.object({ thread_ts: threadTs.optional().describe("The default is this thread"), limit }),
        readOnly: true,
        async run(input, place) {
          const chosen = input.thread_ts ?? place.threadTs;
          if (!chosen) throw refusal("thread_ts: is required, because this task has no thread of its own.");
          return read(core, { ...place, threadTs: chosen }, input.limit);
        },
      },
      post: {
        description: "Posts a message now. Your answer is posted for you, so use this only for a separate message.",
        input: z.object({
          text: textUpTo(LIMITS.messageTextBytes).regex(/\S/, "must not be blank").describe("Markdown"),
          to: z.enum(["thread", "channel"]).default("thread"),
        }),
        run: ({ text, to }, place, { signal }) =>
          post(core, to === "thread" ? place : { ...place, threadTs: null }, text, signal),
      },
    },
  });
}

function placeOf(origin: Origin | null): Place {
  if (origin?.platform !== "slack" || origin.channel === null)
    throw refusal("slack works only for a thread that is in Slack.");
  if (!origin.vouched)
    throw refusal("slack is closed to this turn, because it was not asked for in this Slack channel.");
  return { channel: origin.channel, threadTs: origin.thread };
}

async function read(core: Core, { channel, threadTs }: Place, count: number): Promise<unknown> {
  const target = { platform: "slack", channel };
  const reply = await askFrontend(core, target, { action: "read_messages", thread_ts: threadTs, limit: count });
  return requestReply.parse(reply).messages.map((message) => ({
    ...message,
    time: new Date(Number.parseInt(message.ts, 10) * 1000).toJSON(),
  }));
}

async function post(
  { db, bus }: Pick<Core, "db" | "bus">,
  { channel, threadTs }: Place,
  text: string,
  signal: AbortSignal,
): Promise<string> {
  const id = newId("post");
  await db.transaction((tx) =>
    enqueuePost(tx, { id, target: { platform: "slack", channel, thread_ts: threadTs }, text }),
  );
  const settled = await waitFor(bus, { topic: DELIVERED_TOPIC, key: id, timeoutMs: POST_WAIT_MS, signal }, () =>
    db.first<{ status: string; last_error: string | null }>(sql`
      select status, last_error from deliveries where id = ${id} and status <> 'pending'`),
  );
  if (settled?.status === "dead") throw new ApiError(502, "FRONTEND_FAILED", settled.last_error || "Slack refused it.");
  return settled ? "Posted." : "Queued: it is posted once Slack can be reached. Do not send it again.";
}
