import type { DeliveryTarget } from "../../protocol/api/conversations.ts";
import type { GivenOrigin } from "../../protocol/api/origin.ts";
import { surroundingsOf } from "../read/surroundings.ts";
import type { Place } from "../slack/message.ts";
import type { Job } from "../work/job.ts";
import type { Listener } from "../work/whisper.ts";

export function deliveryTo({ channel, threadTs }: Place): DeliveryTarget {
  return { platform: "slack", channel, thread_ts: threadTs };
}

/** The origin that the slackbot vouches for. Every turn needs one, since its rights follow from it. */
export async function givenOriginOf(
  job: Job,
  { channel, threadTs, user }: Listener,
  attended = true,
): Promise<GivenOrigin> {
  return { platform: "slack", channel, thread: threadTs, attended, ...(await surroundingsOf(job, channel, user)) };
}

export async function nameAndEmailOf(
  { directory }: Job,
  user: string,
): Promise<{ user_name: string; user_email?: string }> {
  const { name, email } = await directory.person(user);
  return { user_name: name, user_email: email };
}
