import type { Bot } from "../bot.ts";
import type { SlackbotSettings } from "../settings.ts";
import type { Person } from "../slack/directory.ts";
import type { SlackMessage } from "../slack/message.ts";

export interface Refusal {
  /** For the operator. */
  reason: string;
  /** For the sender. Absent when they are not to be answered at all. */
  words?: string;
  /** Set if an app was refused: the id that would allow it. */
  appId?: string;
}

export interface Sender {
  user: string;
  /** Absent on the App Home. */
  channel?: string;
  /** Their own workspace, where Slack gave it. */
  team?: string;
  message?: SlackMessage;
}

/** Why this sender may not use the bot here, if they may not. */
export async function refusalOf(bot: Bot, sender: Sender): Promise<Refusal | undefined> {
  const { message } = sender;
  const person = /^[UW]/.test(sender.user) ? await bot.directory.person(sender.user) : undefined;
  if (!message || !(await isFromApp(bot, message)))
    return (person && (await personRefusal(bot, sender, person))) ?? channelRefusal(bot, sender);

  if (!(await bot.names.holds(bot.settings.BOBBIN_SLACK_ALLOWED_BOTS, message.bot_id, message.app_id, message.user)))
    return {
      reason: by("BOBBIN_SLACK_ALLOWED_BOTS", "the app"),
      appId: message.bot_id ?? message.app_id ?? sender.user,
    };
  // An app may post as the person who installed it, and must not let in someone who is refused.
  const poster = person?.standing === "member" || person?.standing === "guest" ? person : undefined;
  const refusal = (poster && (await personRefusal(bot, sender, poster))) ?? (await channelRefusal(bot, sender));
  return refusal && { reason: refusal.reason };
}

/** A bot, a Workflow Builder step, or an app that posts in a person's name. */
export async function isFromApp({ directory }: Bot, { bot_id, app_id, subtype, user }: SlackMessage): Promise<boolean> {
  if (bot_id || app_id || subtype === "bot_message" || !user) return true;
  return (await directory.person(user)).standing === "app";
}

async function personRefusal(bot: Bot, { user, team, message }: Sender, person: Person): Promise<Refusal | undefined> {
  const { BOBBIN_SLACK_ALLOWED_USERS: users, BOBBIN_SLACK_ALLOWED_GUESTS: guests } = bot.settings;
  if (await isOutsider(bot, { ...message, user, user_team: team ?? message?.user_team }))
    return { reason: by("BOBBIN_SLACK_ALLOWED_TEAMS", "their organisation") };
  if (person.standing === "deactivated") return { reason: "their Slack account is deactivated." };
  if (await bot.names.holds(users, user)) return undefined;
  if (users.length > 0) {
    const words = "You are not on the list of people who can use me. Whoever runs me can add you.";
    return { reason: by("BOBBIN_SLACK_ALLOWED_USERS", "them"), words };
  }
  if (person.standing === "member" || guests.includes("all") || (await bot.names.holds(guests, user))) return undefined;
  if (person.standing === "guest") {
    const words = "Guests cannot use me unless whoever runs me allows them.";
    return { reason: by("BOBBIN_SLACK_ALLOWED_GUESTS", "this guest"), words };
  }
  return {
    reason: "Slack will not say whether they are a guest.",
    words: "Slack will not tell me whether you are a guest. Whoever runs me can check my scopes with `bobbin doctor`.",
  };
}

export async function channelRefusal(
  { settings, names }: Bot,
  { channel }: { channel?: string },
): Promise<Refusal | undefined> {
  const channels = settings.BOBBIN_SLACK_ALLOWED_CHANNELS;
  if (!channel || channels.length === 0) return undefined;
  const isDirect = channel.startsWith("D");
  if (await names.holds(channels, channel, isDirect ? "DM" : undefined)) return undefined;
  const words = `I am not switched on in ${isDirect ? "direct messages" : "this channel"}. Whoever runs me can change that.`;
  return { reason: by("BOBBIN_SLACK_ALLOWED_CHANNELS", "the channel"), words };
}

function by(setting: keyof SlackbotSettings, what: string): string {
  return `${setting} does not list ${what}.`;
}

/** Someone in a shared channel whose organisation is neither ours nor allowed. */
export async function isOutsider(
  { self, settings, directory }: Bot,
  author: { user: string; user_team?: string; team?: string },
): Promise<boolean> {
  const person = await directory.person(author.user);
  const team = author.user_team ?? person.teamId ?? author.team ?? self.teamId;
  const welcome = [self.teamId, self.enterpriseId, ...settings.BOBBIN_SLACK_ALLOWED_TEAMS];
  return ![team, person.enterpriseId].some((id) => id && welcome.includes(id));
}
