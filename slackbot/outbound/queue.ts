import type { z } from "zod";
import type { requestPayload } from "../../protocol/api/deliveries.ts";
import { parseSlackThreadKey } from "../../protocol/api/fields.ts";
import { directoryRequest } from "../../protocol/api/front-ends.ts";
import { type Delivery, type Holder, type Lease, PermanentError } from "../../sdk/front-end/index.ts";
import type { Bot } from "../bot.ts";
import type { Place } from "../slack/message.ts";
import type { Job } from "../work/job.ts";
import { Writer } from "../work/writer.ts";
import { say } from "./answer.ts";
import { showApproval, showMemory, showPullRequest } from "./cards.ts";
import { offerConnection } from "./connect-offer.ts";
import { answerDirectoryRequest } from "./directory-requests.ts";
import { readFile } from "./read-file.ts";
import { readHistory, readMessages } from "./read-messages.ts";
import { readUnseen } from "./read-unseen.ts";
import { showSaid } from "./said.ts";
import { deliverWork } from "./work.ts";

/** Returns the reply, if the delivery is a request. */
export async function onDelivery(bot: Bot, delivery: Delivery, lease: Lease, holder: Holder): Promise<unknown> {
  const request = delivery.kind === "request" && directoryRequest.safeParse(delivery.final_payload).data;
  if (request) return answerDirectoryRequest(bot, request, delivery.delivery.channel ?? "", lease.signal);
  const place = await lease.once("place", () => placeOf(bot, delivery));
  const job: Job = { ...bot, lease, writer: new Writer(bot, lease, place) };
  if (delivery.kind === "request") {
    const asked = delivery.final_payload;
    if (asked.action === "read_history") return readHistory(job, asked);
    if (asked.action === "read_file") return readFile(job, asked);
    if (asked.action === "read_unseen") return readUnseen(job, place, asked.thread_key);
    return readMessages(job, asked as z.infer<typeof requestPayload>);
  }
  if (delivery.kind === "post") {
    const { text, approval, memory, pull_request, said, connect } = delivery.final_payload;
    if (connect) return offerConnection(job, connect);
    if (said) return showSaid(job, delivery.thread_key, said);
    if (pull_request) return showPullRequest(job, text);
    if (memory) return showMemory(job, memory);
    return approval ? showApproval(job, approval) : say(job, delivery, { markdown: text });
  }
  return deliverWork(job, delivery, holder);
}

/** A delivery that names no channel goes to the Slack thread that its key names. */
async function placeOf({ directory }: Bot, { delivery, thread_key }: Delivery): Promise<Place> {
  if (delivery.channel) {
    return { channel: await directory.channelId(delivery.channel), threadTs: delivery.thread_ts ?? undefined };
  }
  const place = parseSlackThreadKey(thread_key ?? "");
  if (!place) throw new PermanentError("The delivery names no Slack channel.");
  return place;
}
