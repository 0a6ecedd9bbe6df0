import { type InputPart, textOf } from "../../protocol/api/content.ts";
import type { Execution, Goal, Message } from "../../protocol/api/conversations.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import { plain } from "../render/blocks.ts";
import { renderConfirmation } from "../render/confirmation.ts";
import { ifAlreadySent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { goalOf, isUnheard, latestTurns, threadOf, transcriptPages } from "../work/threads.ts";
import { whisper } from "../work/whisper.ts";
import type { Click } from "./inbound.ts";
import { deliveryTo, givenOriginOf, nameAndEmailOf } from "./origin.ts";
import { isOwnRequest } from "./own-request.ts";

const PROMPTS = {
  retry: "Your last turn failed. Try again. The request was:",
  continue:
    "Carry on from where you stopped, and end with an answer. Check what was already done before you repeat anything. " +
    "The request was:",
};

/** In the id of a message that was only said nearby, and is no part of the request. */
export const CONTEXT = ":context:";

/** Starts a turn for whoever pressed the button. Returns false if they must confirm, or someone else was first. */
export async function resumeTurn(job: Job, click: Click, how: keyof typeof PROMPTS): Promise<boolean> {
  const { api } = job;
  const turn = await api.execution(click.value);
  const { thread_key, effects } = turn;
  const said = (await saidTo(job, turn)).map((message) => (turn.origin.vouched ? message : unlabelled(message)));
  const request = requestIn(said);
  if (!(await isOwnOrConfirmed(job, click, turn.origin, request.map(shown).join("\n\n")))) return false;

  const origin = await givenOriginOf(job, click);
  // A schedule's thread is released after its turn, and must get the same persona back.
  const persona_id = (await threadOf(job, thread_key))?.active_assignment ? undefined : turn.origin.personas.at(-1);
  const { assignment_generation } = await api.spawn({ thread_key, origin, persona_id });
  const id = `slack:resume:${turn.execution_id}`;
  const metadata = await nameAndEmailOf(job, click.user);
  const common = { thread_key, assignment_generation, user_id: click.user };
  const reminder: InputPart[] = [{ type: "text", text: PROMPTS[how] }];
  const messages = isUnheard(turn)
    ? said
    : [{ id, metadata: { user_name: metadata.user_name }, parts: reminder }, ...request];
  const turns = await api.executions(thread_key, { limit: 100 });
  const isTaken = await job.lease.once("taken", async () => turns.executions.some((each) => each.execute_id === id));
  if (isTaken) {
    await whisper(job, click, plain("That has been started again already."));
    return false;
  }
  for (const [index, { id: earlierId, ...message }] of messages.entries()) {
    const { user_id, role, parts } = { ...common, role: "user" as const, ...message };
    // The metadata's stamps mark how far the agent has read, so a copy keeps them only if the agent never got the
    // original.
    const copied = isUnheard(turn) ? message.metadata : { user_name: message.metadata.user_name };
    const message_id = `${id}${earlierId.includes(CONTEXT) ? CONTEXT : ":"}${index}`;
    await api.message({ ...common, user_id, role, parts, metadata: copied, message_id }).catch(ifAlreadySent);
  }
  const started = api.execute({ ...common, execute_id: id, metadata, effects, origin, delivery: deliveryTo(click) });
  return (await started.catch(ifAlreadySent)) !== undefined;
}

/** The turn would use the presser's own secrets, so they must first see words that are not theirs. */
async function isOwnOrConfirmed(job: Job, click: Click, origin: Origin | undefined, words: string): Promise<boolean> {
  if (isOwnRequest(origin, click) || click.isConfirmed) return true;
  await whisper(job, click, renderConfirmation(origin?.requester ?? null, words, click));
  return false;
}

/** A script chooses its messages' ids and names. So none may pass for talk that is not shown, or for a person's words. */
function unlabelled(message: Message): Message {
  return { ...message, id: message.id.replaceAll(":", "-"), user_id: null, metadata: {} };
}

function shown({ parts }: Message): string {
  return parts.map((part) => (part.type === "attachment_ref" ? `[file: ${part.name}]` : textOf([part]))).join("\n");
}

/** What was asked and each steer, without the talk around them or the words of an earlier Retry. */
function requestIn(said: Message[]): Message[] {
  const prompts: string[] = Object.values(PROMPTS);
  return said.filter(({ id, parts }) => !id.includes(CONTEXT) && !prompts.includes(textOf(parts)));
}

/** Oldest first. Other turns' messages may lie between a turn's first and its steers. */
async function saidTo(job: Job, turn: Execution): Promise<Message[]> {
  const said: Message[] = [];
  const isBeforeTurn = ({ created_at }: Message): boolean => Date.parse(created_at) <= Date.parse(turn.created_at);
  for await (const page of transcriptPages(job, turn.thread_key)) {
    const own = page.filter(({ role, execution_id }) => role !== "assistant" && execution_id === turn.execution_id);
    if (own.length === 0 && said.some(isBeforeTurn)) break;
    said.push(...own);
  }
  return said.reverse();
}

/** Reads a `goalHandle`. Undefined once another goal has taken its place. */
export async function findGoal(job: Job, value: string): Promise<Goal | undefined> {
  const [id, ...key] = value.split(" ");
  const goal = await goalOf(job, key.join(" "));
  return goal?.goal_id === id ? goal : undefined;
}

export async function resumeGoal(job: Job, click: Click): Promise<boolean> {
  const goal = await job.lease.once("goal", async () => (await findGoal(job, click.value)) ?? null);
  if (!goal) {
    await whisper(job, click, plain("This thread has had a newer goal since."));
    return false;
  }
  const { thread_key, objective, max_turns } = goal;
  // A goal's own `user_id` may be a label that a key chose.
  const turn = (await latestTurns(job, thread_key)).find(({ goal_id }) => goal_id === goal.goal_id);
  if (!(await isOwnOrConfirmed(job, click, turn?.origin, objective))) return false;
  const origin = await givenOriginOf(job, click);
  await job.api.spawn({ thread_key, origin });
  const started = job.api.setGoal(thread_key, {
    objective,
    max_turns,
    request_id: `slack:resume:${goal.goal_id}`,
    user_id: click.user,
    metadata: await nameAndEmailOf(job, click.user),
    origin,
    delivery: deliveryTo(click),
  });
  return (await started.catch(ifAlreadySent)) !== undefined;
}
