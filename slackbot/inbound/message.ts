import { errorMessage } from "../../lib/text.ts";
import { slackThreadKey } from "../../protocol/api/fields.ts";
import { readCommand, withoutAddress } from "../read/command.ts";
import { readMessage } from "../read/message.ts";
import { namesIn } from "../read/names.ts";
import { quiet } from "../render/blocks.ts";
import { describeAgent } from "../render/threads.ts";
import type { Job } from "../work/job.ts";
import { threadOf, turnInHand } from "../work/threads.ts";
import { ask } from "./ask.ts";
import { assign, readChoice } from "./assign.ts";
import type { Said } from "./inbound.ts";
import { originOf } from "./origin.ts";
import { onThreadCommand } from "./thread-commands.ts";

export async function onMessage(job: Job, said: Said): Promise<void> {
  const { message } = said;
  const threadKey = slackThreadKey(said.channel, said.threadTs);
  if (!said.addressed && !(await isForBot(job, said, threadKey))) return;
  react(job, said);

  const reading = readMessage(message, await namesIn(job, message));
  // The mention may stand before the flags or after them.
  const { text: withoutFlags, choice } = await readChoice(job, withoutAddress(reading.own, job.self.name));
  const text = withoutAddress(withoutFlags, job.self.name);
  const command = readCommand(text, job.settings);
  const request = { ...said, threadKey, ...(choice && { choice }) };
  if (command?.name === "goal")
    return ask(job, { ...request, reading: { ...reading, own: command.objective }, isGoal: true });
  if (command) return onThreadCommand(job, said, command.name);

  const isEmpty = !text && !reading.attached && reading.files.length === 0;
  if (isEmpty && choice) {
    const agent = describeAgent({
      active_assignment: await assign(job, { thread_key: threadKey, origin: await originOf(job, said) }, choice),
    });
    return void (await job.writer.post("choice", quiet(`This thread now uses ${agent}`)));
  }
  if (isEmpty && !message.thread_ts) return onThreadCommand(job, said, "help");
  return ask(job, { ...request, reading: { ...reading, own: isEmpty ? `@${job.self.name}` : text }, isGoal: false });
}

/** In a followed thread people still talk to each other. */
async function isForBot(job: Job, { message, user }: Said, threadKey: string): Promise<boolean> {
  const text = message.text?.trim() ?? "";
  if (text.startsWith("<@")) return false;
  const thread = await threadOf(job, threadKey);
  if (!thread?.active_assignment) return false;
  return readCommand(text, job.settings)?.name !== "stop" || (await turnInHand(job, threadKey))?.user_id === user;
}

/** Only a courtesy, so it is not awaited and may fail. */
function react({ slack, log }: Job, { channel, message }: Said): void {
  slack
    .call("reactions.add", (web) => web.reactions.add({ channel, timestamp: message.ts, name: "eyes" }))
    .catch((error) => log.debug(`Cannot react: ${errorMessage(error)}`));
}
