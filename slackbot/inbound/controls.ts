import { slackThreadKey } from "../../protocol/api/fields.ts";
import { plain, quiet } from "../render/blocks.ts";
import { threadLink } from "../render/threads.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import type { Place } from "../slack/message.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { setAgentStatus } from "../work/status.ts";
import { goalOf, turnInHand, unfinishedTurns } from "../work/threads.ts";
import { type Listener, whisper } from "../work/whisper.ts";
import { Writer } from "../work/writer.ts";
import type { InThread } from "./inbound.ts";
import { mayStop } from "./membership.ts";

type Thread = Required<Place>;

/** Returns whether there was anything to stop. Each turn's own delivery tells the thread. */
export async function stopThread(job: Job, { channel, threadTs }: Thread): Promise<boolean> {
  const { api, lease } = job;
  const threadKey = slackThreadKey(channel, threadTs);
  const { goal, turns } = await lease.once(`stopping:${threadTs}`, async () => ({
    goal: (await goalOf(job, threadKey))?.status === "active",
    turns: (await unfinishedTurns(job, threadKey)).map(({ execution_id }) => execution_id),
  }));
  // Newest first, or the next in the queue would start when the running one stops.
  for (const id of turns) await api.cancel(id);
  if (goal) await api.clearGoal(threadKey).catch(ifAbsent);
  return goal || turns.length > 0;
}

export async function onNativeStop(job: Job, by: InThread): Promise<void> {
  const turn = await turnInHand(job, slackThreadKey(by.channel, by.threadTs));
  if (!(await mayStop(job, by, turn?.user_id))) return;
  if (await stopThread(job, by)) await nameStopper(job, by.user, turn?.user_id);
  else await setAgentStatus(job, by, "active");
}

/** A button leaves no trace, so whoever asked for the work is told if someone else stopped it. */
export async function nameStopper({ writer }: Job, stopper: string, requester?: string | null): Promise<void> {
  if (stopper !== requester) await writer.post("stopper", quiet(`<@${stopper}> pressed Stop.`)).catch(ignoreRefusal);
}

/** Returns whether there was anything to release. */
export async function releaseThread(job: Job, { channel, threadTs }: Thread, user: string): Promise<boolean> {
  const request = { release_id: job.lease.id, cancel_inflight: true };
  const reply = await job.api.release(slackThreadKey(channel, threadTs), request).catch(ifAbsent);
  if (!reply?.released) return false;
  const words = `Released by <@${user}>. The files and the conversation are kept: mention me to carry on.`;
  await new Writer(job, job.lease, { channel, threadTs }).post("released", quiet(words)).catch(ignoreRefusal);
  return true;
}

/** For a command, a shortcut or a picker. A thread that the person may not see is treated as missing. */
export async function releaseFromOutside(job: Job, by: Listener, thread: Thread, replace = false): Promise<void> {
  const isMember = await job.directory.isMember(thread.channel, by.user);
  const link = threadLink(job.self.workspaceUrl, slackThreadKey(thread.channel, thread.threadTs), "that thread");
  const released = isMember && (await releaseThread(job, thread, by.user));
  const words = released ? `Released ${link}.` : "I have no live thread there, in a channel that you are in.";
  await whisper(job, by, plain(words), replace);
}
