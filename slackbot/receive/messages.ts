import { z } from "zod";
import { slackThreadKey } from "../../protocol/api/fields.ts";
import type { Bot } from "../bot.ts";
import { isOwn } from "../slack/identity.ts";
import { slackMessage, sortableTs } from "../slack/message.ts";
import { type Entry, id, optional } from "./entries.ts";

/** The subtypes in which someone says something. The others are deletions, joins, topics and the like. */
const SPOKEN = new Set([undefined, "file_share", "thread_broadcast", "me_message", "bot_message"]);
/** These relay other people's words, as in a reminder, so nobody can be held to what they say. */
const SLACK_ITSELF = new Set(["USLACKBOT", "USLACK"]);
/** The inbox knows a repeat for two days. A later edit could start a second turn for one message. */
const EDIT_SECONDS = 86_400;

const messageEvent = slackMessage.extend({
  type: z.string(),
  channel: id,
  channel_type: optional,
  thread_ts: id.nullish().transform((ts) => ts ?? undefined),
});

/** A link preview changes a message too, but does not mark it edited. */
const editEvent = z.looseObject({
  subtype: z.literal("message_changed"),
  message: z.looseObject({ edited: z.object({}).loose() }),
});

/** Every event for one mention gets the same id, its edits too, so the inbox keeps only the first. */
export function fromMessage({ self, settings }: Bot, event: unknown): Entry | undefined {
  const edit = editEvent.safeParse(event).data;
  const parsed = messageEvent.safeParse(
    edit ? { ...edit.message, type: "message", channel: edit.channel } : event,
  ).data;
  if (!parsed) return undefined;
  const { type, channel, channel_type, ...message } = parsed;
  const { ts, edited, bot_id } = message;
  const user = message.user ?? bot_id ?? message.app_id;
  if (!user || !SPOKEN.has(message.subtype) || isOwn(self, message) || SLACK_ITSELF.has(user)) return undefined;

  const isMention = type === "app_mention" || new RegExp(`<@${self.userId}[|>]`).test(message.text ?? "");
  if (edited && (!isMention || bot_id || Number(edited.ts) - Number(ts) > EDIT_SECONDS)) return undefined;
  const threadTs = message.thread_ts ?? ts;
  const said = { channel, threadTs, user, message };
  const entry = { thread_key: slackThreadKey(channel, threadTs), position: sortableTs(ts) };
  if (isMention || channel_type === "im")
    return { ...entry, id: `slack:message:${channel}:${ts}`, payload: { kind: "message", ...said, addressed: true } };

  if (settings.BOBBIN_SLACK_FOLLOW_THREADS === false) return undefined;
  const heard = { ...entry, id: `slack:heard:${channel}:${ts}` };
  if (threadTs !== ts)
    return bot_id ? undefined : { ...heard, payload: { kind: "message", ...said, addressed: false } };
  // A channel's alerts are taken one at a time, so that repeats and the cap are counted right.
  return bot_id ? { ...heard, thread_key: `slack-alerts:${channel}`, payload: { kind: "alert", ...said } } : undefined;
}
