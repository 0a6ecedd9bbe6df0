import { slackThreadKey } from "../../protocol/api/fields.ts";
import type { ThreadCommand } from "../read/command.ts";
import { plain, quiet, type Rendered } from "../render/blocks.ts";
import { inlineCode } from "../render/escape.ts";
import { renderSetupOffer } from "../render/setup.ts";
import { LIST_LENGTH, renderGoal, renderHelp, renderStatus, threadLink } from "../render/threads.ts";
import { isFromApp } from "../work/access.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { goalOf, threadOf, unfinishedTurns } from "../work/threads.ts";
import { privately } from "../work/whisper.ts";
import { onConnectionsCommand } from "./connections.ts";
import { releaseThread, stopThread } from "./controls.ts";
import { postDiff } from "./diff.ts";
import { busyThreads, isDirectTop } from "./direct.ts";
import type { Said } from "./inbound.ts";
import { onMemoryCommand } from "./memory.ts";
import { onSignInCommand } from "./sign-in.ts";
import { stopVisitors, visitorsIn, visitorsInDirect } from "./visiting-turns.ts";

type Command = Exclude<ThreadCommand, { name: "goal" | "new" }>;

export async function onThreadCommand(job: Job, from: Said, command: Command): Promise<void> {
  if (command.name === "memory") return onMemoryCommand(job, from, command.rest);
  if (command.name === "diff") return postDiff(job, privately(from), slackThreadKey(from.channel, from.threadTs));
  if (command.name === "signin" || command.name === "connections") {
    // These are one person's own, and an app that writes in their name is not them.
    if (await isFromApp(job, from.message)) return;
    return command.name === "signin" ? onSignInCommand(job, from, command.rest) : onConnectionsCommand(job, from);
  }
  const reply = await run(job, from, command.name);
  const isRecord = command.name === "mute" || command.name === "unmute";
  if (reply) await job.writer.post(isRecord ? command.name : "reply", reply);
}

/** `/new`. What runs is stopped, or it would go on in the old conversation. */
export async function beginAgain(job: Job, from: Said): Promise<void> {
  const { ts } = from.message;
  await stopThread(job, from);
  const reset = await job.api
    .reset(slackThreadKey(from.channel, from.threadTs), { reset_id: `slack:${ts}` })
    .catch(ifAbsent);
  await job.writer.post(`new@${ts}`, quiet(`A new conversation begins here.${reset ? " The files stay." : ""}`));
}

/** At the top level of a DM, "stop" is for whatever runs in it. */
async function stopDirect(job: Job, from: Said): Promise<Rendered> {
  const { channel } = from;
  const threads = await job.lease.once("busy", () => busyThreads(job, channel));
  for (const thread of threads) await stopThread(job, thread);
  const links = threads
    .slice(0, LIST_LENGTH)
    .map(({ threadTs }) => threadLink(job.self.workspaceUrl, slackThreadKey(channel, threadTs), "this thread"));
  if (await stopVisitors(job, () => visitorsInDirect(job, from))) links.push("a scheduled task");
  return plain(
    links.length > 0 ? `Stopped the work in ${links.join(" and ")}.` : "Nothing is running in our conversation.",
  );
}

/** There is no reply when the thread will show the effect by itself. */
async function run(
  job: Job,
  from: Said,
  name: Exclude<Command["name"], "memory" | "diff" | "signin" | "connections">,
): Promise<Rendered | undefined> {
  const { api, lease } = job;
  const threadKey = slackThreadKey(from.channel, from.threadTs);
  switch (name) {
    case "help":
      return renderHelp(job.self.name, await api.catalog());
    case "mute":
      if (from.channel.startsWith("D"))
        return plain("In a direct message I answer everything, so there is nothing to mute.");
      return quiet(`Muted: here I answer only when mentioned, until ${inlineCode(`@${job.self.name} /unmute`, 100)}.`);
    case "unmute":
      if (job.settings.BOBBIN_SLACK_FOLLOW_THREADS === false)
        return quiet("Whoever runs me has me answer only when mentioned.");
      return quiet("Unmuted: replies that are meant for me need no mention.");
    case "setup":
      return renderSetupOffer();
    case "stop": {
      if (isDirectTop(from)) return stopDirect(job, from);
      const stopped = [await stopThread(job, from), await stopVisitors(job, () => visitorsIn(job, from))];
      return stopped.includes(true) ? undefined : plain("Nothing is running in this thread.");
    }
    case "release":
      return (await releaseThread(job, from, from.user)) ? undefined : plain("This thread has no sandbox to release.");
    case "status": {
      const thread = await threadOf(job, threadKey);
      if (!thread) return plain("I have not worked in this thread yet.");
      return renderStatus(thread, await unfinishedTurns(job, threadKey), await goalOf(job, threadKey));
    }
    case "show_goal": {
      const goal = await goalOf(job, threadKey);
      return goal ? renderGoal(goal) : plain("This thread has no goal. To set one, write it after `/goal`.");
    }
    case "clear_goal": {
      const isActive = await lease.once("active", async () => (await goalOf(job, threadKey))?.status === "active");
      const wasBlocked = !isActive && (await goalOf(job, threadKey))?.status === "blocked";
      const cleared = isActive || wasBlocked ? await api.clearGoal(threadKey).catch(ifAbsent) : undefined;
      // An active goal's own delivery says that it has stopped. One that waited for an answer has none left.
      if (isActive) return undefined;
      return plain(cleared?.status === "stopped" ? "The goal is stopped." : "This thread has no goal in progress.");
    }
  }
}
