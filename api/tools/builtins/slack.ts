import { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import type { PostMentions } from "../../../protocol/api/deliveries.ts";
import { textUpTo } from "../../../protocol/api/fields.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { parseSlackLink } from "../../../protocol/api/slack-link.ts";
import { isPerson } from "../../base/auth/callers.ts";
import type { Core } from "../../base/core.ts";
import { newId } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { DELIVERED_TOPIC } from "../../base/topics.ts";
import { enqueuePost } from "../../queues/deliveries/enqueue.ts";
import type { Tool } from "../tool.ts";
import { defineBuiltin, refusal } from "./define.ts";
import { momentOf, readSlack, readSlackFile } from "./slack-history.ts";

const POST_WAIT_MS = 15_000;

interface Place {
  channel: string;
  threadTs: string | null;
}

interface TurnInSlack extends Place {
  user_id: string | null;
  timezone: string;
}

const limit = z.int().min(1).max(200).describe("How many of the latest messages");
const ts = z.string().regex(/^\d{1,12}\.\d{1,9}$/, "must be a message's ts, such as 1712345678.000100");
const cursor = ts.optional().describe("From an earlier result, for the messages before it");
const channel = z.string().trim().min(1).max(200).optional().describe("An id or a #name. The default is this channel");
const moment = z
  .union(
    [z.iso.date(), z.iso.datetime({ offset: true })],
    "must be a date such as 2030-01-31, or a time with its offset",
  )
  .optional();

/** The bot is in channels that the people here may not see, so the slackbot checks any other channel against them. */
export function slackTool(core: Core): Tool {
  return defineBuiltin({
    name: "slack",
    description: "Posts in this thread's Slack channel. Reads it, and any other that everyone here could open.",
    placeOf: ({ scope }) => turnInSlack(scope.origin),
    methods: {
      read_channel: {
        description:
          "A channel's latest messages, oldest first. To summarise it, give since, which also brings its threads.",
        input: z.object({
          channel,
          since: moment.describe("A date, in the asker's time zone, or a time with its offset"),
          until: moment.describe("The same. A date is included"),
          threads: z
            .boolean()
            .optional()
            .describe("Whether to add each thread's replies. The default is yes, with a date"),
          cursor,
          limit: limit.optional().describe("How many of the latest messages: 50, or 200 with a date"),
        }),
        readOnly: true,
        async run(input, { channel: here, user_id, timezone }) {
          const [since, until] = [momentOf(input.since, timezone), momentOf(input.until, timezone, true)];
          if (since !== null && until !== null && since >= until) throw refusal("since: must be before until.");
          const isRange = (since ?? until) !== null;
          return readSlack(core, here, {
            ...{ channel: bare(input.channel ?? here), user_id, thread_ts: null, since, until },
            with_threads: input.threads ?? isRange,
            cursor: input.cursor ?? null,
            limit: input.limit ?? (isRange ? 200 : 50),
          });
        },
      },
      read_thread: {
        description: "The latest messages of a thread, oldest first.",
        input: z.object({
          link: z
            .string()
            .max(2000)
            .optional()
            .describe("The link to one of its messages, in place of channel and thread_ts"),
          channel,
          thread_ts: ts.optional().describe("The default is this thread"),
          cursor,
          limit: limit.default(50),
        }),
        readOnly: true,
        async run(input, asker) {
          const { channel, threadTs } = threadOf(input, asker);
          return readSlack(core, asker.channel, {
            ...{ channel, user_id: asker.user_id, thread_ts: threadTs, since: null, until: null, with_threads: false },
            cursor: input.cursor ?? null,
            limit: input.limit,
          });
        },
      },
      read_file: {
        description:
          "Attaches a file or a canvas that a message names to this thread. Then use files.read, or `call download ID PATH`.",
        input: z.object({ file_id: z.string().regex(/^F[A-Z0-9]{1,30}$/, "must be a file's id, such as F0123ABCD") }),
        readOnly: true,
        async run({ file_id }, { channel, user_id }, { scope: { threadKey } }) {
          if (!threadKey) throw refusal("read_file works only in a thread.");
          return readSlackFile(core, channel, { file_id, user_id, thread_key: threadKey });
        },
      },
      post: {
        description: "Posts a message now. Your answer is posted for you, so use this only for a separate message.",
        input: z.object({
          text: textUpTo(LIMITS.messageTextBytes).regex(/\S/, "must not be blank").describe("Markdown"),
          to: z.enum(["thread", "channel"]).default("thread"),
          mentions: z.boolean().optional().describe("For scripts: true also notifies user groups"),
        }),
        run({ text, to, mentions }, place, { scope, signal }) {
          const isAgent = scope.sandboxId !== null;
          if (isAgent && mentions)
            throw refusal("mentions: is for scripts. You can notify only people in this thread.");
          // A script may be passing on an agent's words, so it notifies a group only if it asks to.
          const words = { text, mentions: mentions ?? (isAgent ? false : ("people" as const)) };
          return post(core, to === "thread" ? place : { ...place, threadTs: null }, words, signal);
        },
      },
    },
  });
}

function turnInSlack(origin: Origin | null): TurnInSlack {
  if (origin?.platform !== "slack" || origin.channel === null)
    throw refusal("slack works only for a thread that is in Slack.");
  if (!origin.vouched)
    throw refusal("slack is closed to this turn, because it was not asked for in this Slack channel.");
  const { channel, thread: threadTs, requester, timezone = "UTC" } = origin;
  return { channel, threadTs, user_id: isPerson(requester) ? requester : null, timezone };
}

function threadOf(input: { link?: string; channel?: string; thread_ts?: string }, here: Place): Place {
  if (input.link !== undefined) {
    if (input.channel ?? input.thread_ts) throw refusal("link: cannot be given with channel or thread_ts.");
    const linked = parseSlackLink(input.link);
    if (!linked) throw refusal("link: must be a Slack message's link, which holds /archives/.");
    return linked;
  }
  if (input.channel && !input.thread_ts) throw refusal("thread_ts: is required with channel.");
  const threadTs = input.thread_ts ?? here.threadTs;
  if (!threadTs) throw refusal("thread_ts: is required, because this task has no thread of its own.");
  return { channel: bare(input.channel ?? here.channel), threadTs };
}

/** Messages show a channel's id as `#C1` or `<#C1|name>`. */
function bare(channel: string): string {
  return /^<?#([CGD][A-Z0-9]+)(?:\|.*)?>?$/.exec(channel)?.[1] ?? channel;
}

async function post(
  { db, bus }: Pick<Core, "db" | "bus">,
  { channel, threadTs }: Place,
  words: { text: string; mentions: PostMentions },
  signal: AbortSignal,
): Promise<string> {
  const id = newId("post");
  await db.transaction((tx) =>
    enqueuePost(tx, { id, target: { platform: "slack", channel, thread_ts: threadTs }, ...words }),
  );
  const settled = await waitFor(bus, { topic: DELIVERED_TOPIC, key: id, timeoutMs: POST_WAIT_MS, signal }, () =>
    db.first<{ status: string; last_error: string | null }>(sql`
      select status, last_error from deliveries where id = ${id} and status <> 'pending'`),
  );
  if (settled?.status === "dead") throw new ApiError(502, "FRONTEND_FAILED", settled.last_error || "Slack refused it.");
  return settled ? "Posted." : "Queued: it is posted once Slack can be reached. Do not send it again.";
}
