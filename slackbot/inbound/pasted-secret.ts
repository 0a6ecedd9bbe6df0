import { plain } from "../render/blocks.ts";
import { inlineCode } from "../render/escape.ts";
import { removedFrom } from "../slack/pasted-secrets.ts";
import type { Job } from "../work/job.ts";
import { privately, whisper } from "../work/whisper.ts";
import type { Said, SlashCommand } from "./inbound.ts";

const ADVICE: Record<string, string> = {
  "sign-in code": "Whoever opens that link first is signed in as its owner, so open it now or delete the message.",
  "authorisation code": "To finish connecting, press *Paste the address* and give it there.",
};

/** Warns someone who pasted a token. Returns true if they wrote nothing else, so that there is nothing to do. */
export async function warnOfSecret(job: Job, from: Said | SlashCommand): Promise<boolean> {
  const removed = removedFrom((from.kind === "message" ? from.message.text : from.text) ?? "");
  if (!removed || (from.kind === "message" && from.message.bot_id)) return false;
  const advice =
    ADVICE[removed.kind] ??
    `Slack has seen it, so revoke it${from.kind === "message" ? " and delete the message" : ""}. ` +
      `To let me use an account of yours, write ${inlineCode(`@${job.self.name} /connections`, 100)}.`;
  const words = `⚠️ *That looks like a secret (${removed.kind}).* I have not stored it or shown it to the agent. ${advice}`;
  await job.lease.once("warned", () => whisper(job, privately(from), plain(words)).then(() => true));
  const hasMore = from.kind === "message" && Boolean(from.message.files?.length || from.message.attachments?.length);
  return !hasMore && !/[\p{L}\p{N}]/u.test(removed.rest.replace(/<[^<>]*>|https?:\S+/g, ""));
}
