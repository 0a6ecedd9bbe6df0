import type { Bot } from "../bot.ts";
import { type SlackFile, slackFile } from "../slack/download.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import { pages } from "../slack/web.ts";
import { channelRefusal } from "./access.ts";

/** Those who will see what the agent reads: the person who asked, and everyone who can read the channel they asked in. */
export interface Audience {
  channel: string;
  /** Null when no person asked. */
  user: string | null;
}

/** The same whether or not the channel exists, so that asking tells nobody anything. */
export const CLOSED =
  "That channel cannot be read from here. The bot must be in it, and everyone who can read this conversation must be " +
  "able to open it. Someone who is in it can ask there, or in a direct message.";

export const FILE_CLOSED = "That file cannot be read from here. Someone can share it in this channel.";

/** A file may be in any number of channels, and each costs several calls. */
const SHARES = 5;
/** Past this many people, one listing of the workspace takes fewer calls than asking about each. */
const LOOKUPS = 20;

/** Whether a channel's messages may be shown to an audience. Whatever Slack will not say counts against it. */
export async function mayShow(bot: Bot, source: string, { channel, user }: Audience): Promise<boolean> {
  if (source === channel) return true;
  const { rooms } = bot.directory;
  const [from, to] = await Promise.all([source, channel].map((id) => rooms.room(id, { isFresh: true })));
  if (!from || !to || from.visibility === "direct" || (await channelRefusal(bot, { channel: source }))) return false;
  // Anyone can read an open channel without joining it, so its members are not all its readers.
  if (!from.isOpen && (to.isOpen || user === null)) return false;

  const [members, readers] = await Promise.all([rooms.members(source), rooms.members(channel)]);
  if (!members || !readers) return false;
  if (user !== null) readers.add(user);
  const others = [...readers].filter((id) => !members.has(id));
  const standings = await standingsOf(bot, others);
  return others.every((id) => standings.get(id) === "nobody" || (from.isOpen && standings.get(id) === "full member"));
}

/** Anyone can type a file's id, so the file must have been shared somewhere that the audience can open. */
export async function fileFor(bot: Bot, id: string, audience: Audience): Promise<SlackFile | undefined> {
  const reply = await bot.slack.call("files.info", (web) => web.files.info({ file: id })).catch(ignoreRefusal);
  const { channels = [], groups = [], ims = [], linked_channel_id = [] } = reply?.file ?? {};
  const places = [channels, groups, ims, linked_channel_id].flat();
  for (const place of places.includes(audience.channel) ? [audience.channel] : places.slice(0, SHARES)) {
    if (await mayShow(bot, place, audience)) return slackFile.safeParse(reply?.file).data;
  }
  return undefined;
}

/** Guests and other organisations' people open only the channels that they were added to. Apps and closed accounts are nobody. */
type Standing = "full member" | "nobody" | "limited";

async function standingsOf({ slack, self }: Bot, ids: string[]): Promise<Map<string, Standing>> {
  const standings = new Map<string, Standing>();
  for (const user of await describe(slack, ids)) {
    const teams = [user.team_id, ...(user.enterprise_user?.teams ?? [])];
    const isOurs = teams.includes(self.teamId);
    const isFull = isOurs && !user.is_restricted && !user.is_ultra_restricted;
    standings.set(
      user.id ?? "",
      user.deleted || (isOurs && user.is_bot) ? "nobody" : isFull ? "full member" : "limited",
    );
  }
  return standings;
}

interface Account {
  id?: string;
  team_id?: string;
  enterprise_user?: { teams?: string[] };
  deleted?: boolean;
  is_bot?: boolean;
  is_restricted?: boolean;
  is_ultra_restricted?: boolean;
}

/** Never cached, so that someone who has just been made a guest counts as one. */
async function describe(slack: Bot["slack"], ids: string[]): Promise<Account[]> {
  if (ids.length <= LOOKUPS) {
    const replies = ids.map((user) => slack.call("users.info", (web) => web.users.info({ user })).catch(ignoreRefusal));
    return (await Promise.all(replies)).flatMap((reply) => reply?.user ?? []);
  }
  const accounts: Account[] = [];
  try {
    for await (const page of pages((cursor) =>
      slack.call("users.list", (web) => web.users.list({ limit: 1000, cursor })),
    ))
      accounts.push(...(page.members ?? []));
  } catch (error) {
    ignoreRefusal(error);
  }
  return accounts;
}
