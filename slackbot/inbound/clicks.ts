import type { ActionsBlock, Button, KnownBlock } from "@slack/types";
import { isFinal } from "../../protocol/api/events.ts";
import { parseSlackThreadKey } from "../../protocol/api/fields.ts";
import { type ActionId, actions, context, leadsToWork, plain, quiet } from "../render/blocks.ts";
import { CONFIRMED } from "../render/confirmation.ts";
import { inline } from "../render/escape.ts";
import { choiceOf } from "../render/notice.ts";
import { localTime } from "../render/words.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { whisper } from "../work/whisper.ts";
import { answerQuestion } from "./answer.ts";
import { nameStopper, releaseFromOutside } from "./controls.ts";
import { postDiff } from "./diff.ts";
import type { Click } from "./inbound.ts";
import { mayPress, mayStop } from "./membership.ts";
import { forgetListed, forgetShown } from "./memory.ts";
import { findGoal, resumeGoal, resumeTurn } from "./resume.ts";
import { offerSignIn } from "./sign-in.ts";

type Handler = (job: Job, click: Click) => Promise<unknown>;

const HANDLERS: Record<Exclude<ActionId, `answer_${number}`>, Handler> = {
  async stop_turn(job, click) {
    const { status, user_id } = await job.api.execution(click.value);
    if (isFinal(status) || status === "cancel_requested" || !(await mayStop(job, click, user_id))) return;
    await job.api.cancel(click.value);
    await nameStopper(job, click.user, user_id);
  },
  async stop_goal(job, click) {
    const goal = await findGoal(job, click.value);
    if (goal?.status !== "active" || !(await mayStop(job, click, goal.user_id))) return;
    await job.api.clearGoal(goal.thread_key).catch(ifAbsent);
    await nameStopper(job, click.user, goal.user_id);
  },
  retry_turn: resume("Retried", (job, click) => resumeTurn(job, click, "retry")),
  continue_turn: resume("Continued", (job, click) => resumeTurn(job, click, "continue")),
  continue_goal: resume("Continued", resumeGoal),
  async resume_later(job, click) {
    if (!(await mayPress(job, click))) return;
    const { resume_at } = await job.api.resume(click.value);
    await retire(job, click, `<@${click.user}> asked me to resume ${localTime(resume_at)}`);
  },
  async trust_repo(job, click) {
    if (!(await mayPress(job, click))) return;
    await job.lease.once("trusted", async () => Boolean(await job.api.trust(click.value, { user_id: click.user })));
    await job.writer.post("trusted", quiet(`<@${click.user}> trusted the repository.`));
  },
  approve: (job, click) => decide(job, click, "approve"),
  approve_thread: (job, click) => decide(job, click, "approve", "thread"),

  deny: (job, click) => decide(job, click, "deny"),
  open_thread_page: offerSignIn,
  async post_thread_diff(job, click) {
    if (await mayPress(job, click)) await postDiff(job, click, click.value);
  },
  forget_note: forgetShown,
  forget_listed_note: forgetListed,
  async release_thread(job, click) {
    const thread = parseSlackThreadKey(click.value);
    if (thread) await releaseFromOutside(job, click, thread, true);
  },
};

export async function onClick(job: Job, click: Click): Promise<void> {
  if (/^answer_\d+$/.test(click.action)) await choose(job, click);
  else if (Object.hasOwn(HANDLERS, click.action)) await HANDLERS[click.action as keyof typeof HANDLERS](job, click);
}

async function choose(job: Job, click: Click): Promise<void> {
  if (!(await mayPress(job, click)) || !(await answerQuestion(job, click))) return;
  await retire(job, click, `<@${click.user}> chose: ${inline(choiceOf(click.value).option, 300)}`);
}

function resume(verb: string, start: (job: Job, click: Click) => Promise<boolean>): Handler {
  return async (job, pressed) => {
    const isConfirmed = pressed.value.startsWith(CONFIRMED);
    const click = isConfirmed ? { ...pressed, isConfirmed, value: pressed.value.slice(CONFIRMED.length) } : pressed;
    if (!(await mayPress(job, click)) || !(await start(job, click))) return;
    const line = `${verb} by <@${click.user}>`;
    if (!isConfirmed) return retire(job, click, line);
    await job.writer.post("resumed", quiet(line));
    await whisper(job, click, plain("It now runs as your request."), true);
  };
}

/** The card's own delivery shows the verdict. A card that a turn's delivery posted has to be edited here. */
async function decide(job: Job, click: Click, decision: "approve" | "deny", scope?: "thread"): Promise<void> {
  // The API takes a decision only from an approver whom it knows by name.
  if (!(await mayPress(job, click, true))) return;
  const { has_card } = await job.api.decideApproval(click.value, { decision, scope, user_id: click.user });
  if (has_card) return;
  await retire(job, click, `${decision === "approve" ? "✅ Approved" : "🚫 Denied"} by <@${click.user}>`);
}

/** Puts a line in the place of a message's buttons, but for the one that leads to its work. */
async function retire({ writer }: Job, { message }: Click, line: string): Promise<void> {
  const blocks = (message?.blocks ?? []) as KnownBlock[];
  const at = blocks.findIndex(({ type }) => type === "actions");
  if (!message || at < 0) return;
  const kept = blocks.slice(0, at).map(({ block_id: _, ...block }) => block as KnownBlock);
  const staying = ((blocks[at] as ActionsBlock).elements as Button[]).filter(leadsToWork);
  const after = [context(line), ...(staying.length > 0 ? [actions(...staying)] : [])];
  const text = `${message.text ?? ""}\n${line}`;
  await writer.update(message.ts, { text, blocks: [...kept, ...after] }, { priority: "urgent" }).catch(ignoreRefusal);
}
