import { pause } from "../../lib/timing.ts";
import type { GoalPayload, TurnPayload } from "../../protocol/api/deliveries.ts";
import { repositoryName } from "../../protocol/api/pull-requests.ts";
import { type Delivery, type Holder, LEASE_SECONDS, type Lease, PermanentError } from "../../sdk/front-end/index.ts";
import type { Bot } from "../bot.ts";
import { statusOf } from "../github/client.ts";
import { Comments, type Spot } from "../github/comments.ts";
import { asComments, splitReview, withoutPings } from "../text/outgoing.ts";

type Outcome = TurnPayload | GoalPayload;

const GOAL_POLL_MS = 2000;
const PROGRESS_EVERY_MS = 30_000;
const TRUST_QUESTION =
  "⏸️ This code's agent settings and hooks can run commands, and nobody has said that it is trusted. " +
  "Someone with write access can comment `@bobbin trust` to go on, or `@bobbin stop`.";

/** Posts a delivery as comments. A turn gets one that shows its progress, and then its answer. */
export async function onDelivery(bot: Bot, delivery: Delivery, lease: Lease, holder: Holder): Promise<void> {
  if (delivery.kind === "request") throw new PermanentError("On GitHub, read the conversation with gh.");
  const comments = new Comments(bot, lease, spotOf(delivery));
  if (delivery.kind === "post") {
    const { text, approval, memory, pull_request } = delivery.final_payload;
    if (approval || memory || pull_request) return comments.show("card", asComments(text)[0] ?? "…");
    return say(comments, text);
  }
  if (!delivery.final_payload) await comments.show("progress", progressLine(0));
  const outcome = delivery.final_payload ?? (await outcomeOf(bot, delivery, lease, holder, comments));
  await answer(comments, outcome);
  if (lease.read("post:progress")) await comments.show("progress", closingLine(outcome));
}

function spotOf({ delivery: { channel, thread_ts, reply_to } }: Delivery): Spot {
  const repo = repositoryName.safeParse(channel).data;
  if (!repo || !/^\d+$/.test(thread_ts ?? ""))
    throw new PermanentError("A delivery to GitHub needs owner/name as its channel, and a number as its thread_ts.");
  return { repo, number: Number(thread_ts), replyTo: typeof reply_to === "number" ? reply_to : undefined };
}

async function outcomeOf(
  { api }: Bot,
  delivery: Delivery,
  lease: Lease,
  holder: Holder,
  comments: Comments,
): Promise<Outcome> {
  const { kind, thread_key, execution_id: executionId } = delivery;
  let steps = 0;
  let shownAt = performance.now();
  // A turn's stream ends when it does.
  const events = kind === "turn" ? api.events(thread_key ?? "", { executionId, signal: lease.signal }) : [];
  for await (const { data } of events) {
    if (data.type === "execution.state" && data.waiting?.reason === "trust")
      await comments.show("progress", TRUST_QUESTION);
    if (data.type !== "assistant") continue;
    steps += data.message.content.filter(({ type }) => type === "tool_use").length;
    if (performance.now() - shownAt < PROGRESS_EVERY_MS) continue;
    await comments.show("progress", progressLine(steps));
    shownAt = performance.now();
  }
  for (;;) {
    lease.signal.throwIfAborted();
    const now = await api.deliveries.heartbeat(lease.id, { ...holder, lease_seconds: LEASE_SECONDS });
    if (now.delivery.final_payload) return now.delivery.final_payload as Outcome;
    await pause(GOAL_POLL_MS, lease.signal);
  }
}

async function answer(comments: Comments, { result_text, error_text, attachments, status }: Outcome): Promise<void> {
  const { text, notes } = splitReview(result_text);
  const files =
    attachments.length > 0 && `Files are in Bobbin's console: ${attachments.map(({ name }) => name).join(", ")}`;
  const failure = error_text && status !== "cancelled" && `⚠️ ${error_text}`;
  const words = [text, failure, files].filter(Boolean).join("\n\n");
  if (notes.length === 0) return say(comments, words);
  const [first = "Comments are on their lines.", ...rest] = asComments(words);
  try {
    await comments.review(
      "review",
      first,
      notes.map((note) => ({ ...note, body: withoutPings(note.body) })),
    );
  } catch (error) {
    // GitHub refuses a whole review for one line that is not in the diff.
    if (![404, 422].includes(statusOf(error) ?? 0)) throw error;
    return say(comments, [words, ...notes.map(({ path, line, body }) => `\`${path}:${line}\`\n${body}`)].join("\n\n"));
  }
  for (const [index, part] of rest.entries()) await comments.post(`part-${index + 2}`, part);
}

async function say(comments: Comments, markdown: string): Promise<void> {
  for (const [index, part] of asComments(markdown).entries()) await comments.post(`part-${index + 1}`, part);
}

/** Only a count: commands and their output are not for everyone who can read the page. */
function progressLine(steps: number): string {
  return `⏳ Working on it${steps > 0 ? `, at step ${steps}` : ""}. \`@bobbin stop\` stops me.`;
}

function closingLine({ status, error_text, duration_ms }: Outcome): string {
  const seconds = Math.round(duration_ms / 1000);
  const time = seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
  if (status === "cancelled") return `⏹️ Stopped after ${time}.`;
  return error_text ? `⚠️ Failed after ${time}.` : `✅ Done in ${time}.`;
}
