import { type Delivery, deliveryKind } from "../../protocol/api/deliveries.ts";
import { parseSlackThreadKey } from "../../protocol/api/fields.ts";
import type { Bot } from "../bot.ts";
import { PermanentError } from "../slack/errors.ts";
import type { Place } from "../slack/message.ts";
import type { Job } from "../work/job.ts";
import type { Queue } from "../work/worker.ts";
import { Writer } from "../work/writer.ts";
import { say } from "./answer.ts";
import { readMessages } from "./read-messages.ts";
import { deliverWork } from "./work.ts";

export function deliveryQueue(bot: Bot): Queue<Delivery> {
  const { deliveries } = bot.api;
  const filter = { platform: "slack", kinds: deliveryKind.options, include_unfinished: true };
  return {
    name: "deliveries",
    routes: deliveries,
    idOf: (delivery) => delivery.execution_id,
    claim: async (claim, signal) => (await deliveries.claim({ ...claim, ...filter }, signal)).deliveries,
    async handle(delivery, lease, holder): Promise<void> {
      const place = await lease.once("place", () => placeOf(bot, delivery));
      const job: Job = { ...bot, lease, writer: new Writer(bot, lease, place) };
      let reply: unknown;
      if (delivery.kind === "request") reply = await readMessages(job, delivery.final_payload);
      else if (delivery.kind === "post") await say(job, delivery, { markdown: delivery.final_payload.text });
      else await deliverWork(job, delivery, holder);
      await deliveries.delivered(lease.id, { ...holder, reply });
    },
  };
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
