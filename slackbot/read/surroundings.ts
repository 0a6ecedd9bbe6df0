import { within } from "../../lib/timing.ts";
import { givenOrigin, type Surroundings } from "../../protocol/api/origin.ts";
import type { Bot } from "../bot.ts";
import { oneLine } from "../render/escape.ts";
import type { Room } from "../slack/rooms.ts";
import { readMrkdwn } from "./inline.ts";

/** A request does not wait out Slack's rate limit for this. */
const PATIENCE_MS = 5000;

/** What an origin says of its channel and its person. */
export async function surroundingsOf(bot: Bot, channel: string, user: string): Promise<Surroundings> {
  const [room, person] = await Promise.all([
    roomOf(bot, channel),
    /^[UW]/.test(user) ? bot.directory.person(user) : undefined,
  ]);
  return {
    // A channel that Slack does not describe gets the fewest rights.
    visibility: room?.visibility ?? "shared",
    // A person whom Slack does not describe counts as a guest.
    ...((person?.standing === "guest" || person?.standing === "unknown") && { guest: true }),
    channel_name: room?.name && oneLine(room.name, 100),
    channel_topic: room?.topic && oneLine(readMrkdwn(room.topic, new Map()), 500),
    timezone: givenOrigin.shape.timezone.safeParse(person?.timezone).data,
  };
}

async function roomOf({ directory }: Bot, channel: string): Promise<Room | undefined> {
  if (channel.startsWith("D")) return { visibility: "direct", isOpen: false };
  return within(
    PATIENCE_MS,
    directory.rooms.room(channel).catch(() => undefined),
  );
}
