import type { Bot } from "../bot.ts";
import type { SlackMessage } from "../slack/message.ts";
import type { Names } from "./inline.ts";

/** Each costs a call, so a message that lists a whole company keeps ids for the rest. */
const LOOKUPS = 30;
const REFERENCE =
  /(?:<@|<#|<!subteam\^|"(?:(?:user|usergroup|channel|slack)_id|initial_(?:user|channel|conversation)s?)":\[?")([UWCS][A-Z0-9]+)/g;

/** The ids of the people (`U…`, `W…`), channels (`C…`) and user groups (`S…`) that a message refers to. */
export function referencesIn(message: SlackMessage): string[] {
  const json = JSON.stringify([message.text, message.blocks, message.attachments]);
  const matches = json.matchAll(REFERENCE);
  return [...new Set(Array.from(matches, ([, id]) => id ?? ""))];
}

/** A person keeps their id beside their name, so that the agent can mention them. */
export async function namesIn({ self, directory }: Bot, message: SlackMessage): Promise<Names> {
  const names = new Map([[self.userId, `@${self.name}`]]);
  const lookUp = async (id: string): Promise<void> => {
    if (/^[UW]/.test(id)) return void names.set(id, `@${(await directory.person(id)).name} (<@${id}>)`);
    const isGroup = id.startsWith("S");
    const name = await (isGroup ? directory.rooms.groupHandle(id) : directory.publicChannelName(id));
    if (name) names.set(id, `${isGroup ? "@" : "#"}${name}`);
  };
  const others = referencesIn(message).filter((id) => id !== self.userId);
  await Promise.all(others.slice(0, LOOKUPS).map(lookUp));
  return names;
}

export async function speakerName({ directory }: Bot, message: SlackMessage): Promise<string> {
  const app = message.username ?? message.bot_profile?.name;
  if (message.bot_id && app) return `${app} (app)`;
  return message.user ? (await directory.person(message.user)).name : "An app";
}
