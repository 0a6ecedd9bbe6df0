import { byteLength } from "../../lib/text.ts";
import type { SaidOnPage } from "../../protocol/api/deliveries.ts";
import { renderSaid, SAID_BYTES } from "../render/pages.ts";
import type { Job } from "../work/job.ts";
import { share, shareAttachments } from "../work/share.ts";

/** Shows in the thread what someone wrote on its page. It is the bot's own message, so it starts no turn. */
export async function showSaid(job: Job, threadKey: string | null, said: SaidOnPage): Promise<void> {
  const message = renderSaid(said, await job.pages.ofThread(threadKey));
  const name = /^\s*\/new[.!?]*(\s|$)/i.test(said.text) ? "said-new" : "said";
  await job.writer.post(name, message, { saidIn: threadKey ?? "", saidBy: said.user_id ?? "app" });
  if (byteLength(said.text) > SAID_BYTES)
    await share(job, { id: "message", name: "message.txt", load: async () => Buffer.from(said.text) });
  await shareAttachments(job, said.attachments);
}
