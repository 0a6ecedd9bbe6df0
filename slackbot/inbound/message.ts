import { slackThreadKey } from "../../protocol/api/fields.ts";
import { readCommand, withoutAddress } from "../read/command.ts";
import { questionIn } from "../read/following.ts";
import { readMessage } from "../read/message.ts";
import { namesIn } from "../read/names.ts";
import { quiet } from "../render/blocks.ts";
import { describeChoice } from "../render/choice.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { react } from "../work/react.ts";
import { threadOf, transcriptPages } from "../work/threads.ts";
import { ask } from "./ask.ts";
import { assign, readChoice } from "./assign.ts";
import type { Said } from "./inbound.ts";
import { givenOriginOf } from "./origin.ts";
import { beginAgain, onThreadCommand } from "./thread-commands.ts";

export async function onMessage(job: Job, said: Said): Promise<void> {
  const { message } = said;
  const threadKey = slackThreadKey(said.channel, said.threadTs);
  if (message.edited && (await job.lease.once("taken", () => wasTaken(job, threadKey, message.ts)))) return;
  react(job, said, "eyes");

  const reading = readMessage(message, await namesIn(job, message));
  // The mention may stand before the flags or after them.
  const { text: withoutFlags, choice } = await readChoice(job, withoutAddress(reading.own, job.self.name));
  let text = withoutAddress(withoutFlags, job.self.name);
  const command = readCommand(text, job.settings);
  const request = { ...said, threadKey, ...(choice && { choice }) };
  if (command?.name === "goal")
    return ask(job, { ...request, reading: { ...reading, own: command.objective }, isGoal: true });
  if (command?.name === "new") {
    await beginAgain(job, said);
    text = command.request;
    if (!text && !choice && reading.files.length === 0) return;
  } else if (command && !(command.name === "stop" && (await isAnswer(job, threadKey, text)))) {
    return onThreadCommand(job, said, command);
  }

  const isEmpty = !text && !reading.attached && reading.files.length === 0;
  if (isEmpty && choice) {
    const agent = await assign(job, { thread_key: threadKey, origin: await givenOriginOf(job, said) }, choice);
    return void (await job.writer.post("choice", quiet(`This thread now uses ${describeChoice(agent)}`)));
  }
  if (isEmpty && !message.thread_ts) return onThreadCommand(job, said, { name: "help" });
  const own = isEmpty ? `@${job.self.name}` : text;
  return ask(job, { ...request, reading: { ...reading, own }, isGoal: false, isFresh: command?.name === "new" });
}

/** A reply that was answered without a mention is not answered again when an edit adds one. */
async function wasTaken(job: Job, threadKey: string, ts: string): Promise<boolean> {
  if (!(await threadOf(job, threadKey))) return false;
  for await (const page of transcriptPages(job, threadKey))
    if (page.some(({ id }) => id === `slack:${ts}`)) return true;
  return false;
}

/** With nothing running, "cancel" may be the answer to the agent's question. */
function isAnswer(job: Job, threadKey: string, text: string): Promise<boolean> {
  return job.lease.once("answers", async () => {
    if (text.startsWith("/") || (await threadOf(job, threadKey))?.status === "busy") return false;
    const latest = await job.api.executions(threadKey, { limit: 1 }).catch(ifAbsent);
    return questionIn({ text: latest?.executions[0]?.result_text ?? "" }) !== undefined;
  });
}
