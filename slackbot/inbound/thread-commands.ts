import { slackThreadKey } from "../../protocol/api/fields.ts";
import type { ThreadCommand } from "../read/command.ts";
import { plain, type Rendered } from "../render/blocks.ts";
import { renderGoal, renderHelp, renderStatus } from "../render/threads.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { goalOf, threadOf, unfinishedTurns } from "../work/threads.ts";
import { releaseThread, stopThread } from "./controls.ts";
import type { InThread } from "./inbound.ts";

type Name = Exclude<ThreadCommand["name"], "goal">;

export async function onThreadCommand(job: Job, from: InThread, name: Name): Promise<void> {
  const reply = await run(job, from, name);
  if (reply) await job.writer.post("reply", reply);
}

/** There is no reply when the thread will show the effect by itself. */
async function run(job: Job, from: InThread, name: Name): Promise<Rendered | undefined> {
  const { api, lease } = job;
  const threadKey = slackThreadKey(from.channel, from.threadTs);
  switch (name) {
    case "help":
      return renderHelp(job.self.name, await api.catalog());
    case "stop":
      return (await stopThread(job, from)) ? undefined : plain("Nothing is running in this thread.");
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
      if (!isActive) return plain("This thread has no goal in progress.");
      await api.clearGoal(threadKey).catch(ifAbsent);
      return undefined;
    }
  }
}
