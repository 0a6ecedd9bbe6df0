import type { InputPart } from "../../protocol/api/content.ts";
import type { Execution, Goal, Message } from "../../protocol/api/conversations.ts";
import { plain } from "../render/blocks.ts";
import { ifAlreadySent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { goalOf, isUnheard, transcriptPages } from "../work/threads.ts";
import { whisper } from "../work/whisper.ts";
import { deliveryTo, requesterOf } from "./ask.ts";
import type { Click } from "./inbound.ts";

const PROMPTS = {
  retry: "Your last turn failed. Try again.",
  continue:
    "Carry on from where you stopped, and end with an answer. Check what was already done before you repeat anything.",
};

/** Starts a turn for whoever pressed the button. Returns false if someone else was first. */
export async function resumeTurn(job: Job, click: Click, how: keyof typeof PROMPTS): Promise<boolean> {
  const { api } = job;
  const turn = await api.execution(click.value);
  const { thread_key, effects } = turn;
  const { assignment_generation } = await api.spawn({ thread_key });
  const id = `slack:resume:${turn.execution_id}`;
  const metadata = await requesterOf(job, click.user);
  const common = { thread_key, assignment_generation, user_id: click.user };
  const said = await saidTo(job, turn);
  const reminder: InputPart[] = [
    { type: "text", text: `${PROMPTS[how]} The request was:` },
    ...(said.at(-1)?.parts ?? []),
  ];
  const messages = isUnheard(turn)
    ? said.map(({ user_id, metadata, parts }) => ({ user_id, metadata, parts }))
    : [{ metadata: { user_name: metadata.user_name }, parts: reminder }];
  for (const [index, message] of messages.entries()) {
    await api.message({ ...common, ...message, message_id: `${id}:${index}` }).catch(ifAlreadySent);
  }
  const started = api.execute({ ...common, execute_id: id, metadata, effects, delivery: deliveryTo(click) });
  return (await started.catch(ifAlreadySent)) !== undefined;
}

/** Oldest first, so the request follows its context. */
async function saidTo(job: Job, turn: Execution): Promise<Message[]> {
  const said: Message[] = [];
  for await (const page of transcriptPages(job, turn.thread_key)) {
    const own = page.filter(({ role, execution_id }) => role === "user" && execution_id === turn.execution_id);
    if (own.length === 0 && said.length > 0) break;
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
  await job.api.spawn({ thread_key });
  const started = job.api.setGoal(thread_key, {
    objective,
    max_turns,
    request_id: `slack:resume:${goal.goal_id}`,
    user_id: click.user,
    metadata: await requesterOf(job, click.user),
    delivery: deliveryTo(click),
  });
  return (await started.catch(ifAlreadySent)) !== undefined;
}
