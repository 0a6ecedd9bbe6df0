import type { Button } from "@slack/types";
import { truncateBytes } from "../../lib/text.ts";
import type { Delivery } from "../../protocol/api/deliveries.ts";
import { actions, context, markdownMessage } from "../render/blocks.ts";
import type { Closing } from "../render/outcome.ts";
import { splitMarkdown } from "../render/split.ts";
import type { Job } from "../work/job.ts";
import { share } from "../work/share.ts";
import { asWritten, idsMentionedIn, resolveMentions } from "./mentions.ts";

// More would bury the thread.
/** Messages for one answer. A longer answer is attached as a file. @limit Slack */
const MAX_PARTS = 25;
/** The total size of those messages. @limit Slack */
const MAX_POSTED_BYTES = 200_000;

export async function say(
  job: Job,
  delivery: Delivery,
  { markdown, button, offer }: Closing,
  more?: Button,
): Promise<void> {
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
  const buttons = [button && offer, button, more].flatMap((each) => each ?? []);
  // An answer that is only files still leads to its work.
  if (more && messages.length === 0) messages.push({ text: "Done.", blocks: [] });
  if (buttons.length > 0) messages.at(-1)?.blocks.push(actions(...buttons));

  const saidIn = delivery.kind === "post" ? "" : (delivery.thread_key ?? "");
  for (const [index, message] of messages.entries()) await writer.post(`part-${index + 1}`, message, { saidIn });
  if (isTooLong) await share(job, { id: "answer", name: "answer.md", load: async () => Buffer.from(markdown) });
}
