import { z } from "zod";
import type { Inbound } from "../inbound/inbound.ts";
import { slackMessage } from "../slack/message.ts";

/** A row for the inbox. */
export interface Entry {
  id: string;
  thread_key: string;
  position: string;
  payload: Inbound;
}

export const id = z.string().regex(/^[\w.-]{1,100}$/);
export const optional = z.string().optional().catch(undefined);

/** An item with a thread key of its own, so that Stop works even while a message is being retried. */
export function alone(id: string, payload: Inbound): Entry {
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
  return alone(`command:${trigger_id}`, {
    kind: "command",
    channel,
    user,
    responseUrl,
    triggerId: trigger_id,
    ...typed,
  });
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
  const isDiff = actions[0].action_id === "post_thread_diff";
  // The diff of a top-level answer goes under it.
  const threadTs = message?.thread_ts ?? container?.thread_ts ?? (isDiff ? message?.ts : undefined);
  const entry = alone(`click:${trigger_id}`, {
    kind: "click",
    triggerId: trigger_id,
    channel: channel.id,
    threadTs,
    user: user.id,
    team: user.team_id,
    // A reply through the URL of a message in a thread would show in the channel.
    responseUrl: message ? undefined : response_url,
    action: actions[0].action_id,
    value: actions[0].value ?? "",
    message,
  });
  // A thread's diffs are made one at a time, so that a double click posts one.
  return isDiff
    ? { ...entry, thread_key: `slack-diff:${channel.id}:${threadTs}`, position: String(Date.now()) }
    : entry;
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
