import type { InputPart } from "../../protocol/api/content.ts";
import type { Choice } from "../read/flags.ts";
import type { Reading } from "../read/message.ts";
import { speakerOf } from "../read/names.ts";
import { quiet } from "../render/blocks.ts";
import { escapeMrkdwn } from "../render/escape.ts";
import type { SlackMessage } from "../slack/message.ts";
import { isFromApp } from "../work/access.ts";
import { ifAlreadySent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { turnInHand } from "../work/threads.ts";
import { assign } from "./assign.ts";
import { catchUp, type Remark } from "./catch-up.ts";
import type { InThread } from "./inbound.ts";
import { deliveryTo, originOf, requesterOf } from "./origin.ts";
import { toParts } from "./parts.ts";

/** Something that a person wants of the agent. */
export interface Request extends InThread {
  threadKey: string;
  message: SlackMessage;
  reading: Reading;
  choice?: Choice;
  isGoal: boolean;
}

/** Safe to repeat: every idempotency id is made from the Slack message. */
export async function ask(job: Job, request: Request): Promise<void> {
  const { api, lease } = job;
  const { threadKey: thread_key, message, user: user_id } = request;
  const isApp = await isFromApp(job, message);
  const origin = await originOf(job, request, !isApp);
  const { assignment_generation } = await assign(job, { thread_key, origin }, request.choice);
  const steered = await lease.once("steered", async () => {
    const turn = request.isGoal ? undefined : await turnInHand(job, thread_key);
    const isTheirs =
      turn?.origin.requester === user_id && !(isApp && turn.origin.attended) && turn.status !== "cancel_requested";
    return isTheirs && turn.assignment_generation === assignment_generation ? turn.execution_id : null;
  });

  const remarks = message.thread_ts ? await catchUp(job, request) : [];
  // Setting a goal stores its objective.
  const reading = request.isGoal ? { ...request.reading, own: "" } : request.reading;
  const { parts, failures } = await toParts(job, thread_key, reading, true);
  if (failures.length > 0)
    await job.writer.post("files", quiet(failures.map((line) => `⚠️ ${escapeMrkdwn(line)}`).join("\n")));

  const id = `slack:${message.ts}`;
  const delivery = deliveryTo(request);
  const requester = isApp ? { user_name: await speakerOf(job, message) } : await requesterOf(job, user_id);
  const metadata = { ...requester, slack_ts: message.ts };
  if (steered) {
    const content_blocks = [...parts, ...asAside(remarks)];
    await api
      .steer(steered, { content_blocks, message_id: id, user_id, metadata, delivery, origin })
      .catch(ifAlreadySent);
    return;
  }

  const thread = { thread_key, assignment_generation };
  for (const { ts, user, speaker, parts } of remarks) {
    const remark = {
      message_id: `${id}:context:${ts}`,
      user_id: user,
      metadata: { user_name: speaker, slack_ts: ts },
      parts,
    };
    await api.message({ ...thread, ...remark }).catch(ifAlreadySent);
  }
  const asked = { user_name: requester.user_name, slack_ts: message.ts };
  if (parts.length > 0)
    await api.message({ ...thread, message_id: id, user_id, metadata: asked, parts }).catch(ifAlreadySent);
  const started = request.isGoal
    ? api.setGoal(thread_key, { objective: request.reading.own, request_id: id, user_id, metadata, delivery, origin })
    : api.execute({ ...thread, execute_id: id, user_id, metadata, delivery, origin });
  await started.catch(ifAlreadySent);
}

/** A steer is one message, so what others said meanwhile travels inside it. */
function asAside(remarks: Remark[]): InputPart[] {
  if (remarks.length === 0) return [];
  const lines = remarks.map(({ speaker, text }) => `${speaker}: ${text}`);
  const files = remarks.flatMap(({ parts }) => parts.filter(({ type }) => type !== "text"));
  return [{ type: "text", text: `Said in the thread just before this:\n${lines.join("\n")}` }, ...files];
}
