import type { SlackbotSettings } from "../settings.ts";
import type { Place } from "../slack/message.ts";

export type ThreadCommand =
  { name: "stop" | "release" | "status" | "help" | "show_goal" | "clear_goal" } | { name: "goal"; objective: string };

/** Drops the mention that addresses the bot, at the start or the end. One in mid-sentence is part of the sentence. */
export function withoutAddress(text: string, botName: string): string {
  const mention = `@${botName}`;
  let rest = text.trim();
  if (rest.startsWith(mention) && !/^[\w'’-]/.test(rest.slice(mention.length))) {
    rest = rest.slice(mention.length).replace(/^[,:]/, "");
  }
  if (rest.endsWith(` ${mention}`)) rest = rest.slice(0, -mention.length);
  return rest.trim();
}

/** Anything else that starts with a slash, such as a path or a harness's own command, is a request like any other. */
export function readCommand(text: string, settings: SlackbotSettings): ThreadCommand | undefined {
  const [, word = "", rest = ""] = /^(\S+)\s*(.*)$/s.exec(text) ?? [];
  const name = word.toLowerCase().replace(/[.!?]{1,9}$/, "");
  if (name === "/goal" || name === settings.BOBBIN_SLACK_GOAL_COMMAND) {
    if (!rest) return { name: "show_goal" };
    return /^clear[.!]?$/i.test(rest) ? { name: "clear_goal" } : { name: "goal", objective: rest };
  }
  if (name === "/release" || name === settings.BOBBIN_SLACK_RELEASE_COMMAND)
    return rest ? undefined : { name: "release" };
  if (name === "/stop" || (name === "stop" && !rest)) return { name: "stop" };
  if (name === "/status" && !rest) return { name: "status" };
  if ((name === "/help" || name === "help") && !rest) return { name: "help" };
  return undefined;
}

/** The thread that a message's link points into. A reply's link names its thread in the query. */
export function readThreadLink(text: string): Required<Place> | undefined {
  const [, channel, seconds, fraction] = /\/archives\/([CGD][A-Z0-9]+)\/p(\d{10})(\d{6})\b/.exec(text) ?? [];
  if (!channel) return undefined;
  return { channel, threadTs: /thread_ts=(\d{10}\.\d{6})/.exec(text)?.[1] ?? `${seconds}.${fraction}` };
}
