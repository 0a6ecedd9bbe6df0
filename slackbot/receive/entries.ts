import { z } from "zod";
import { slackThreadKey } from "../../protocol/api/fields.ts";
import type { Bot } from "../bot.ts";
import type { Inbound } from "../inbound/inbound.ts";
import { isOwn } from "../slack/identity.ts";
import { slackMessage, sortableTs } from "../slack/message.ts";

/** A row for the inbox. */
export interface Entry {
  id: string;
  thread_key: string;
  position: string;
  payload: Inbound;
}

const id = z.string().regex(/^[\w.-]{1,100}$/);
const optional = z.string().optional().catch(undefined);

/** The subtypes in which someone says something. The others are edits, deletions, joins and the like. */
const SPOKEN = new Set([undefined, "file_share", "thread_broadcast", "me_message", "bot_message"]);

/** These relay other people's words, as in a reminder, so nobody can be held to what they say. */
const SLACK_ITSELF = new Set(["USLACKBOT", "USLACK"]);

const messageEvent = slackMessage.extend({
  type: z.string(),
  channel: id,
  channel_type: optional,
  thread_ts: id.nullish().transform((ts) => ts ?? undefined),
  edited: z.unknown().optional(),
});

/** Both events for one mention get the same id, so the second is dropped by the inbox. */
export function fromMessage(bot: Bot, event: unknown): Entry | undefined {
  const parsed = messageEvent.safeParse(event).data;
  if (!parsed) return undefined;
  const { type, channel, channel_type, edited, ...message } = parsed;
  const user = message.user ?? message.bot_id ?? message.app_id;
  if (!user || edited || !SPOKEN.has(message.subtype) || isOwn(bot.self, message) || SLACK_ITSELF.has(user))
    return undefined;

  const isMention = type === "app_mention" || new RegExp(`<@${bot.self.userId}[|>]`).test(message.text ?? "");
  const addressed = isMention || channel_type === "im";
  const mayBeFollowed = bot.settings.BOBBIN_SLACK_FOLLOW_THREADS && message.thread_ts && !message.bot_id;
  if (!addressed && !mayBeFollowed) return undefined;
  const threadTs = message.thread_ts ?? message.ts;
  return {
    id: `slack:message:${channel}:${message.ts}`,
    thread_key: slackThreadKey(channel, threadTs),
    position: sortableTs(message.ts),
    payload: { kind: "message", channel, threadTs, user, addressed, message },
  };
}

/** An item with a thread key of its own, so that Stop works even while a message is being retried. */
function alone(id: string, payload: Inbound): Entry {
  return { id: `slack:${id}`, thread_key: `slack-${id}`, position: "0", payload };
}

const stopEvent = z.object({ event_id: id, event: z.object({ channel: id, thread_ts: id, user: id }) });

export function fromStopEvent(body: unknown): Entry {
  const { event_id, event } = stopEvent.parse(body);
  return alone(`stop:${event_id}`, {
    kind: "stop",
    channel: event.channel,
    threadTs: event.thread_ts,
    user: event.user,
  });
}

const command = z.object({
  command: z.string(),
  text: z.string().default(""),
  channel_id: id,
  user_id: id,
  trigger_id: id,
  response_url: optional,
});

export function fromCommand(body: unknown): Entry {
  const { trigger_id, channel_id: channel, user_id: user, response_url: responseUrl, ...typed } = command.parse(body);
  return alone(`command:${trigger_id}`, { kind: "command", channel, user, responseUrl, ...typed });
}

const interaction = z.object({
  trigger_id: id,
  user: z.object({ id, team_id: optional }),
  channel: z.object({ id }),
  response_url: optional,
  /** Absent when the message is one that only this person sees. */
  message: slackMessage.optional(),
});

const click = interaction.extend({
  container: z.object({ thread_ts: optional }).optional(),
  actions: z.tuple([z.object({ action_id: z.string(), value: optional })], z.unknown()),
});

export function fromClick(body: unknown): Entry {
  const { trigger_id, user, channel, response_url, message, container, actions } = click.parse(body);
  return alone(`click:${trigger_id}`, {
    kind: "click",
    channel: channel.id,
    threadTs: message?.thread_ts ?? container?.thread_ts,
    user: user.id,
    team: user.team_id,
    // A reply through the URL of a message in a thread would show in the channel.
    responseUrl: message ? undefined : response_url,
    action: actions[0].action_id,
    value: actions[0].value ?? "",
    message,
  });
}

export function fromShortcut(body: unknown): Entry {
  const { trigger_id, user, channel, response_url, message } = interaction.required({ message: true }).parse(body);
  return alone(`shortcut:${trigger_id}`, {
    kind: "release_shortcut",
    channel: channel.id,
    threadTs: message.thread_ts ?? message.ts,
    user: user.id,
    team: user.team_id,
    responseUrl: response_url,
  });
}
