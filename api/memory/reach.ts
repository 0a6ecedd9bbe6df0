import type { MemoryScope } from "../../protocol/api/memories.ts";
import type { Origin, Visibility } from "../../protocol/api/origin.ts";
import { isPerson } from "../base/auth/callers.ts";
import { openChannel } from "../conversations/origin.ts";

// Which notes an origin may read and write. No other file decides that.

/** One channel's notes, one person's, or the team's. */
export interface Shelf {
  scope: MemoryScope;
  /** Empty for the team's. */
  id: string;
}

export const TEAM: Shelf = { scope: "team", id: "" };

export function readableBy(origin: Origin | null): Shelf[] {
  if (!origin?.vouched) return [];
  const channel = openChannel(origin);
  const visibility = visibilityOf(origin);
  const shelves: Shelf[] = [];
  if (!origin.guest && (channel === null || visibility !== "shared")) shelves.push(TEAM);
  if (channel !== null) shelves.push({ scope: "channel", id: channel });
  if (visibility === "direct" && isPerson(origin.requester)) shelves.push({ scope: "me", id: origin.requester });
  return shelves;
}

export function writableBy(origin: Origin | null): Shelf[] {
  return readableBy(origin).filter(({ scope }) => !whyNotWrite(origin, scope));
}

/** Without a scope: why it may write to none. */
export function whyNotWrite(origin: Origin | null, scope?: MemoryScope): string | undefined {
  if (!origin || openChannel(origin) === null) return "Notes can be changed only when a person asks in a channel.";
  if (!origin.attended) return "No person is attending this turn, so it can only read notes.";
  const visibility = visibilityOf(origin);
  if (scope === "me" && visibility !== "direct") return "A person's own notes are kept only in their direct messages.";
  if (scope === "team" && origin.guest) return "Team notes are closed to guests.";
  if (scope === "team" && visibility !== "public")
    return "Team notes can be changed only from a public channel that is not shared with another organisation.";
  return undefined;
}

/** The released slackbot does not say. Any other front end that does not may be open to the world. */
function visibilityOf({ visibility, platform, channel }: Origin): Visibility {
  if (visibility) return visibility;
  if (platform !== "slack") return "shared";
  return channel?.startsWith("D") ? "direct" : "private";
}
