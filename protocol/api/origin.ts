import { z } from "zod";
import { identifier } from "./fields.ts";

/**
 * Who can read a channel. `public`: the whole team. `private`: some of it. `direct`: the requester alone. `shared`: also
 * people from outside the team.
 */
export const visibility = z.enum(["public", "private", "direct", "shared"]);
export type Visibility = z.infer<typeof visibility>;

function isTimeZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

/** What a front end knows of the place and the person. The agent is told it, and its notes follow from `visibility` and `guest`. */
export const surroundings = z.object({
  visibility: visibility.optional(),
  channel_name: z.string().max(200).optional(),
  channel_topic: z.string().max(1000).optional(),
  /** The requester can open only the channels that they were added to. */
  guest: z.boolean().optional(),
  /** The requester's own. */
  timezone: z.string().max(100).refine(isTimeZone, "must be an IANA name, such as Asia/Tokyo").optional(),
});
export type Surroundings = z.infer<typeof surroundings>;

/** Where people talk to Bobbin, as a front end names it. `thread` is the platform's own id within the channel. */
export const givenOrigin = z.object({
  platform: identifier.regex(
    /^(?!(key|workflow)$)[a-z][a-z\d_-]*$/,
    "must be a lower-case name, and not key or workflow",
  ),
  channel: identifier,
  thread: identifier.nullish(),
  /** Whether a person is there. By default, whether `user_id` names one. */
  attended: z.boolean().nullish(),
  ...surroundings.shape,
});
export type GivenOrigin = z.infer<typeof givenOrigin>;

/** Where work was asked for, and by whom. Its rights follow from this, and so do those of all that it starts. */
export const origin = z.object({
  platform: z.string().nullable(),
  /** Its budget applies. See `prefixed` for the form of the id. */
  channel: z.string().nullable(),
  thread: z.string().nullable(),
  /** A person's id, `key:<id>` or `workflow:<name>`. Their own secrets are used. */
  requester: z.string(),
  /** Who pays in the requester's place, lending no secrets. */
  payer: z.string().nullable(),
  /** The API key that the first request came with. */
  key: z.string().nullable(),
  /** Each limits the tools, as the thread's own persona does. */
  personas: z.array(z.string()),
  /** Whether it came from a caller that may act for people. Only then are the channel's secrets and history open to it. */
  vouched: z.boolean(),
  /** Whether a person asked for this very turn. */
  attended: z.boolean(),
  /** How many turns in a row Bobbin has started by itself to go on with it. */
  wakes: z.number(),
  ...surroundings.shape,
});
export type Origin = z.infer<typeof origin>;

/** Slack's ids are stored as they are. Any other platform's have its name in front, so that no two can collide. */
export function prefixed(platform: string, id: string): string {
  return platform === "slack" || id.startsWith(`${platform}:`) ? id : `${platform}:${id}`;
}

/** The reverse of `prefixed`. */
export function unprefixed(id: string): { platform: string; id: string } {
  const [, platform = "slack", own = id] = /^([a-z][a-z\d_-]*):(.+)$/s.exec(id) ?? [];
  return { platform, id: own };
}

/** The delivery target for a channel's stored id. */
export function targetOf(
  channel: string,
  thread: string | null = null,
): { platform: string; channel: string; thread_ts?: string } {
  const { platform, id } = unprefixed(channel);
  return { platform, channel: id, ...(thread !== null && { thread_ts: thread }) };
}
