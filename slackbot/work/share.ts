import { errorMessage } from "../../lib/text.ts";
import { PermanentError } from "../../sdk/front-end/index.ts";
import { quiet } from "../render/blocks.ts";
import { inline, inlineCode } from "../render/escape.ts";
import { isPermanent, slackCode, ThreadGoneError } from "../slack/errors.ts";
import { ifAbsent } from "./api-errors.ts";
import type { Job } from "./job.ts";
import { type Upload, uploadOnce } from "./upload.ts";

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

export async function shareAttachments(job: Job, attachments: { id: string; name: string }[]): Promise<void> {
  for (const { id, name } of attachments) await share(job, { id, name, load: () => download(job, id) });
}

async function download({ api }: Job, id: string): Promise<Uint8Array> {
  const bytes = await api.download(id).catch(ifAbsent);
  if (!bytes) throw new PermanentError("it is no longer stored");
  return bytes;
}
