import type { InputPart } from "../../protocol/api/content.ts";
import type { Reading } from "../read/message.ts";
import { speakerName } from "../read/names.ts";
import { plain, quiet } from "../render/blocks.ts";
import type { Choice } from "../render/choice.ts";
import { escapeMrkdwn } from "../render/escape.ts";
import { isSlackUser } from "../render/words.ts";
import type { SlackMessage } from "../slack/message.ts";
import { isFromApp } from "../work/access.ts";
import { ifAlreadySent } from "../work/api-errors.ts";
import { catchUp, latestOf, type Remark } from "../work/catch-up.ts";
import type { Job } from "../work/job.ts";
import { toParts } from "../work/parts.ts";
import { turnInHand } from "../work/threads.ts";
import { whisper } from "../work/whisper.ts";
import { assign } from "./assign.ts";
import { isDirectTop, recentInDirect } from "./direct.ts";
import type { InThread } from "./inbound.ts";
import { withLinked } from "./linked.ts";
import { deliveryTo, givenOriginOf, nameAndEmailOf } from "./origin.ts";
import { CONTEXT } from "./resume.ts";

/** Something that a person or an app wants of the agent. */
export interface Request extends InThread {
  threadKey: string;
  message: SlackMessage;
  reading: Reading;
  choice?: Choice;
  isGoal: boolean;
  /** It came with `/new`, so nothing earlier goes with it. */
  isFresh?: boolean;
  /** Set in a watched channel, where the turn only reads. */
  alert?: { fingerprint: string; task: string };
}

/** Safe to repeat: every idempotency id is made from the Slack message. */
export async function ask(job: Job, request: Request): Promise<void> {
  const { api, lease } = job;
  const { threadKey: thread_key, message, choice, alert } = request;
  const { user_id, isApp, ...names } = await requesterOf(job, request);
  const origin = await givenOriginOf(job, request, !isApp);
  const { assignment_generation } = await assign(job, { thread_key, origin }, choice);
  const ahead = await lease.once("ahead", async () => {
    const turn = await turnInHand(job, thread_key);
    if (!turn || turn.status === "cancel_requested") return null;
    const isSteered =
      !request.isGoal &&
      !alert &&
      turn.origin.requester === user_id &&
      turn.assignment_generation === assignment_generation;
    return { id: turn.execution_id, requester: turn.origin.requester, isSteered };
  });

  const remarks = message.thread_ts && !request.isFresh ? await catchUp(job, request) : [];
  // Setting a goal stores its objective.
  const reading = request.isGoal ? { ...request.reading, own: "" } : request.reading;
  const { parts, failures } = await toParts(
    job,
    thread_key,
    alert ? reading : await withLinked(job, { ...request, user: user_id }, reading),
    true,
  );
  if (failures.length > 0)
    await job.writer.post("files", quiet(failures.map((line) => `⚠️ ${escapeMrkdwn(line)}`).join("\n")));

  const id = `slack:${message.ts}`;
  const delivery = { ...deliveryTo(request), ...(choice && { choice }) };
  const editedTs = latestOf([message.edited?.ts, ...remarks.map((remark) => remark.editedTs)]);
  const stamps = { slack_ts: message.ts, ...(editedTs && { slack_edited_ts: editedTs }) };
  const common = {
    user_id,
    metadata: { ...names, ...stamps, ...(alert && { alert: alert.fingerprint }) },
    delivery,
    origin,
  };
  if (ahead?.isSteered) {
    await api
      .steer(ahead.id, { ...common, content_blocks: [...parts, ...asAside(remarks)], message_id: id })
      .catch(ifAlreadySent);
    if (!isApp) await job.lease.once("held", () => pointToCard(job, request).then(() => true));
    return;
  }

  const thread = { thread_key, assignment_generation };
  const store = (body: Omit<Parameters<typeof api.message>[0], keyof typeof thread>): Promise<unknown> =>
    api.message({ ...thread, ...body }).catch(ifAlreadySent);
  const recent = isDirectTop(request) && !request.isFresh ? await recentInDirect(job, request.channel, message.ts) : [];
  if (recent.length > 0) await store({ message_id: `${id}${CONTEXT}direct`, role: "system", parts: recent });
  if (alert) await store({ message_id: `${id}:task`, role: "system", parts: [{ type: "text", text: alert.task }] });
  for (const { ts, user, speaker, parts } of remarks)
    await store({
      message_id: id + CONTEXT + ts,
      user_id: user,
      metadata: { user_name: speaker, slack_ts: ts },
      parts,
    });
  if (parts.length > 0)
    await store({ message_id: id, user_id, metadata: { user_name: names.user_name, ...stamps }, parts });
  const started = request.isGoal
    ? api.setGoal(thread_key, { ...common, objective: request.reading.own, request_id: id })
    : api.execute({ ...thread, ...common, execute_id: id, ...(alert && { effects: "read_only" }) });
  await started.catch(ifAlreadySent);

  if (ahead && ahead.requester !== user_id && !isApp) {
    const whose = isSlackUser(ahead.requester) ? `<@${ahead.requester}>'s request` : "another request";
    await lease.once("queued", () =>
      whisper(job, request, plain(`I am working on ${whose}. Yours is queued, and starts by itself.`)).then(() => true),
    );
  }
}

/** People type "approve", and would then wait for an agent that is itself waiting. */
async function pointToCard(job: Job, request: Request): Promise<void> {
  const query = { thread_key: request.threadKey, status: "pending", limit: 1 };
  const { approvals } = await job.api.request<{ approvals: unknown[] }>("GET", "/agent/approvals", { query });
  if (approvals.length === 0) return;
  const text =
    "A request is waiting for approval, and only the buttons on its card decide it. I may not read this until then.";
  await whisper(job, request, plain(text));
}

/** An app that posts in a person's name runs as itself, so that it has none of their secrets. */
async function requesterOf(
  job: Job,
  { message, user, alert }: Request,
): Promise<{ user_id: string; isApp: boolean; user_name: string; user_email?: string }> {
  if (!alert && !(await isFromApp(job, message)))
    return { user_id: user, isApp: false, ...(await nameAndEmailOf(job, user)) };
  const isOwnUser = message.user && (await job.directory.person(message.user)).standing === "app";
  const user_id = isOwnUser ? user : (message.bot_id ?? message.app_id ?? user);
  return { user_id, isApp: true, user_name: await speakerName(job, message) };
}

/** A steer is one message, so what others said meanwhile travels inside it. */
function asAside(remarks: Remark[]): InputPart[] {
  if (remarks.length === 0) return [];
  const lines = remarks.map(({ speaker, text }) => `${speaker}: ${text}`);
  const files = remarks.flatMap(({ parts }) => parts.filter(({ type }) => type !== "text"));
  return [{ type: "text", text: `Said in the thread just before this:\n${lines.join("\n")}` }, ...files];
}
