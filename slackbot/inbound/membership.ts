import { slackThreadKey } from "../../protocol/api/fields.ts";
import { plain } from "../render/blocks.ts";
import type { Job } from "../work/job.ts";
import { latestTurns } from "../work/threads.ts";
import { type Listener, whisper } from "../work/whisper.ts";

const UNKNOWN =
  "Slack will not tell me who is in this channel, so only people who have asked me something in this thread can " +
  "press that. Mention me instead. Whoever runs me can check my scopes with `bobbin doctor`.";

/**
 * Anyone can look into a public channel and press its buttons without joining. They are told to join. Where Slack
 * refuses to list the members, a person needs some other proof that they belong, or else `isKnown`.
 */
export async function mayPress(job: Job, by: Listener, isKnown = false): Promise<boolean> {
  const isMember = await job.directory.isMember(by.channel, by.user);
  if (isMember ?? (isKnown || (await hasTakenPart(job, by)))) return true;
  await whisper(job, by, plain(isMember === false ? "Join this channel first." : UNKNOWN));
  return false;
}

/** Stopping one's own work never depends on Slack. */
export async function mayStop(job: Job, by: Listener, requester?: string | null): Promise<boolean> {
  return by.user === requester || mayPress(job, by);
}

/** Only a member can see a direct message, or mention the bot in a thread. */
async function hasTakenPart(job: Job, { channel, threadTs, user }: Listener): Promise<boolean> {
  if (channel.startsWith("D")) return true;
  const turns = threadTs ? await latestTurns(job, slackThreadKey(channel, threadTs)) : [];
  return turns.some(({ user_id }) => user_id === user);
}
