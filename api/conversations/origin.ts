import { ApiError } from "../../lib/errors.ts";
import { parseSlackThreadKey } from "../../protocol/api/fields.ts";
import type { GivenOrigin, Origin, Surroundings } from "../../protocol/api/origin.ts";
import { prefixed } from "../../protocol/api/origin.ts";
import type { Caller } from "../base/auth/callers.ts";
import { isPerson, mayActForPeople, requesterOf } from "../base/auth/callers.ts";

// How an origin is made and handed down. No function here gives an origin a right that its source lacked.

type Place = Pick<Origin, "platform" | "channel" | "thread">;

const NOWHERE: Place = { platform: null, channel: null, thread: null };

/** For work that the operator's own files start, such as a workflow's schedule. */
export function operatorOrigin(requester: string): Origin {
  return { ...NOWHERE, requester, payer: null, key: null, personas: [], vouched: true, attended: false, wakes: 0 };
}

/** The origin of a request. Only a caller that may act for people can name a person or a place. */
export function originOf(
  caller: Caller,
  threadKey: string | null,
  { user_id, origin: given }: { user_id?: string | null; origin?: GivenOrigin | null },
): Origin {
  if (caller.kind === "person") throw new Error("A person's origin comes from personOrigin, which asks Slack.");
  const vouched = mayActForPeople(caller);
  if (given && !vouched) throw new ApiError(403, "FORBIDDEN", "origin: is for a key with the scope frontend or admin.");
  const requester = requesterOf(caller, user_id && given ? prefixed(given.platform, user_id) : user_id);
  const place = given
    ? { platform: given.platform, channel: prefixed(given.platform, given.channel), thread: given.thread ?? null }
    : placeInKey(threadKey);
  const attended = isPerson(requester) && (given?.attended ?? true);
  const key = caller.kind === "key" ? caller.id : null;
  return { ...operatorOrigin(requester), ...place, ...(given && surroundingsIn(given)), key, vouched, attended };
}

function surroundingsIn({ visibility, guest, channel_name, channel_topic, timezone }: GivenOrigin): Surroundings {
  return { visibility, guest, channel_name, channel_topic, timezone };
}

/** Released front ends name a Slack place by the thread's key alone. This is the one reader of that form. */
export function placeInKey(threadKey: string | null): Place {
  const place = parseSlackThreadKey(threadKey ?? "");
  return place ? { platform: "slack", channel: place.channel, thread: place.threadTs } : NOWHERE;
}

export function isPlaceKey(threadKey: string): boolean {
  return placeInKey(threadKey) !== NOWHERE;
}

/** For a schedule or a workflow run that an agent starts. The agent's persona limits that work too. */
export function handedDown(origin: Origin, persona: string | null): Origin {
  // A vouched origin with no channel would let the new work name any channel, and use its secrets.
  return { ...withPersona(origin, persona), vouched: origin.vouched && origin.channel !== null, attended: false };
}

/** For a turn that Bobbin starts by itself to go on with the same work, such as a goal's next. */
export function goingOn(origin: Origin): Origin {
  return { ...origin, attended: false };
}

export function withPersona(origin: Origin, persona: string | null | undefined): Origin {
  return persona && !origin.personas.includes(persona)
    ? { ...origin, personas: [...origin.personas, persona] }
    : origin;
}

/** For a run of a workflow. It acts as itself, and whoever asked for it pays. */
export function asWorkflow(origin: Origin, name: string): Origin {
  return { ...origin, requester: `workflow:${name}`, payer: payerOf(origin), attended: false };
}

/** For a workflow's turn in a thread that it names. Another channel's readers must not be shown this one's secrets. */
export function inThread(origin: Origin, threadKey: string): Origin {
  const place = placeInKey(threadKey);
  if (place.channel === null) return origin;
  return origin.channel === null || origin.channel === place.channel
    ? { ...origin, ...place }
    : { ...origin, vouched: false };
}

/** The channel whose secrets, memory and history the work may use. */
export function openChannel(origin: Origin | null): string | null {
  return origin?.vouched ? origin.channel : null;
}

export function payerOf({ payer, requester }: Origin): string {
  return payer ?? requester;
}

/** Whether a turn has rights that a key which cannot act for people must not borrow. */
export function isPrivileged(origin: Origin): boolean {
  return isPerson(origin.requester) || openChannel(origin) !== null;
}

/** Whether words from `speaker` may be part of a turn of `turn`: they must gain no person's, channel's or tool's rights. */
export function mayDirect(speaker: Origin, turn: Origin): boolean {
  const channel = openChannel(turn);
  return (
    (speaker.requester === turn.requester || !isPerson(turn.requester)) &&
    (channel === null || openChannel(speaker) === channel) &&
    speaker.personas.every((persona) => turn.personas.includes(persona))
  );
}
