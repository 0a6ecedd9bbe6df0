import { errorMessage, truncateBytes } from "../../lib/text.ts";
import type { Delivery } from "../../protocol/api/deliveries.ts";
import { actions, context, markdownMessage, quiet } from "../render/blocks.ts";
import { inline, inlineCode } from "../render/escape.ts";
import type { Closing } from "../render/outcome.ts";
import { splitMarkdown } from "../render/split.ts";
import { isPermanent, slackCode, ThreadGoneError } from "../slack/errors.ts";
import type { Job } from "../work/job.ts";
import { type Upload, uploadOnce } from "../work/upload.ts";
import { asWritten, idsMentionedIn, resolveMentions } from "./mentions.ts";

/** A longer text would bury the thread, so its start is posted and the whole is attached. */
const MAX_PARTS = 25;
const MAX_POSTED_BYTES = 200_000;

export async function say(job: Job, delivery: Delivery, { markdown, button, offer }: Closing): Promise<void> {
  const { lease, writer } = job;
  const start = truncateBytes(markdown, MAX_POSTED_BYTES);
  const ids = idsMentionedIn(start);
  const written = asWritten(ids, delivery.kind === "post" && delivery.final_payload.mentions);
  const others = ids.filter((id) => !written[id]);
  const resolved =
    others.length > 0 ? await lease.once("mentions", () => resolveMentions(job, others, delivery.user_id)) : {};
  const parts = splitMarkdown(start, { ...resolved, ...written });
  const isTooLong = start !== markdown || parts.length > MAX_PARTS;
  const messages = parts.slice(0, isTooLong ? 1 : undefined).map(markdownMessage);
  if (isTooLong) messages.at(-1)?.blocks.push(context("This is too long for Slack. All of it is in the file below."));
  if (button) messages.at(-1)?.blocks.push(offer ? actions(offer, button) : actions(button));

  const saidIn = delivery.kind === "post" ? "" : (delivery.thread_key ?? "");
  for (const [index, message] of messages.entries()) await writer.post(`part-${index + 1}`, message, { saidIn });
  if (isTooLong) await share(job, { id: "answer", name: "answer.md", load: async () => Buffer.from(markdown) });
}

/** A file that Slack will not take is named in the thread, and holds up nothing else. */
export async function share(job: Job, file: Upload): Promise<void> {
  try {
    await uploadOnce(job, file);
  } catch (error) {
    if (!isPermanent(error) || error instanceof ThreadGoneError) throw error;
    const reason = inline(slackCode(error) ?? errorMessage(error), 200);
    await job.writer.post(`file-${file.id}`, quiet(`⚠️ I could not upload ${inlineCode(file.name, 100)}: ${reason}.`));
  }
}
