import type { Execution } from "../../protocol/api/conversations.ts";
import { slackThreadKey } from "../../protocol/api/fields.ts";
import { readCommand } from "../read/command.ts";
import { isMeantForBot, type Line } from "../read/following.ts";
import { readMessage } from "../read/message.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import { isOwn } from "../slack/identity.ts";
import { isBefore, type SlackMessage } from "../slack/message.ts";
import type { Job } from "../work/job.ts";
import { historyOf, isAgentWords, isMuted } from "../work/thread-history.ts";
import { threadOf, turnInHand } from "../work/threads.ts";
import { markerOf } from "../work/writer.ts";
import type { Said } from "./inbound.ts";
import { visitorsIn } from "./visiting-turns.ts";

/** Whether a reply that does not mention the bot is for it. The checks that cost no call to Slack come first. */
export async function isFollowed(job: Job, said: Said): Promise<boolean> {
  const { message, user } = said;
  const threadKey = slackThreadKey(said.channel, said.threadTs);
  const mode = job.settings.BOBBIN_SLACK_FOLLOW_THREADS;
  const text = message.text?.trim() ?? "";
  if (mode === false || (mode === true && text.startsWith("<@"))) return false;
  const isStop = readCommand(text, job.settings)?.name === "stop";
  const stopsOwn = isStop && (await hasOwnWork(job, said));
  if (!stopsOwn && !(await threadOf(job, threadKey))?.active_assignment) return false;

  const turn = stopsOwn ? undefined : (await job.api.executions(threadKey, { limit: 1 })).executions[0];
  if (!stopsOwn && (mode === true ? isStop : !isFor(user, turn))) return false;

  const history = await historyOf(job, said).catch(ignoreRefusal);
  if (isMuted(job, history ?? [])) return false;
  if (mode === true || stopsOwn) return true;
  if (!history || !turn) return false;
  const earlier = history.filter(({ ts }) => isBefore(ts, message.ts)).flatMap((each) => lineOf(job, each) ?? []);
  const last = earlier.findLast(({ who }) => who === "bot");
  if (last) last.isPointed = await hasAsked(job, turn);
  return isMeantForBot(earlier, { who: user, text, hasFiles: Boolean(message.files?.length) });
}

/** A turn that GitHub or a workflow began goes on with the work of the person who pays for it. */
function isFor(user: string, turn: Execution | undefined): boolean {
  return turn?.origin.requester === user || turn?.origin.payer === user;
}

async function hasOwnWork(job: Job, said: Said): Promise<boolean> {
  const isOwnTurn = (turn?: Execution): boolean => isFor(said.user, turn);
  return (
    isOwnTurn(await turnInHand(job, slackThreadKey(said.channel, said.threadTs))) ||
    (await visitorsIn(job, said)).some(isOwnTurn)
  );
}

function lineOf(job: Job, message: SlackMessage): Line | undefined {
  const { user, bot_id, text = "", files } = message;
  const writer = isOwn(job.self, message) && markerOf(message).said_by;
  if (writer) return { who: writer, text, isPointed: true };
  if (isOwn(job.self, message))
    return isAgentWords(job, message) ? { who: "bot", text: readMessage(message, new Map()).own } : undefined;
  const who = bot_id || !user ? "app" : user;
  return { who, text, hasFiles: Boolean(files?.length), isPointed: text.includes(`<@${job.self.userId}`) };
}

/** Whether the agent put a question in this turn with `call ask`, and nobody has answered it. */
async function hasAsked({ api }: Job, { thread_key, execution_id }: Execution): Promise<boolean> {
  const { messages } = await api.messages(thread_key, { order: "desc", limit: 20 });
  const latest = messages.find(({ role, metadata }) => role === "user" || metadata.notice === "question");
  return latest?.role === "assistant" && latest.execution_id === execution_id;
}
