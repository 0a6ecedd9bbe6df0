import { choiceOf } from "../render/notice.ts";
import { ifAlreadySent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import type { Click } from "./inbound.ts";
import { deliveryTo, givenOriginOf, nameAndEmailOf } from "./origin.ts";

/** Starts a turn in which whoever pressed an option says it. Returns false if the question was already answered. */
export async function answerQuestion(job: Job, click: Click): Promise<boolean> {
  const { turnId, question, option } = choiceOf(click.value);
  const { thread_key } = await job.api.execution(turnId);
  const started = job.api.execute({
    thread_key,
    message: `> ${question}\n\n${option}`,
    execute_id: `slack:answer:${click.message?.ts ?? turnId}`,
    user_id: click.user,
    metadata: await nameAndEmailOf(job, click.user),
    origin: await givenOriginOf(job, click),
    delivery: deliveryTo(click),
  });
  return (await started.catch(ifAlreadySent)) !== undefined;
}
