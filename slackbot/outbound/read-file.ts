import { ApiError } from "../../lib/errors.ts";
import type { FileReply, FileRequest } from "../../protocol/api/history.ts";
import { downloadFile } from "../slack/download.ts";
import { describeError, isPermanent } from "../slack/errors.ts";
import { FILE_CLOSED, fileFor } from "../work/audience.ts";
import type { Job } from "../work/job.ts";

export async function readFile(job: Job, { file_id, user_id, thread_key }: FileRequest): Promise<FileReply> {
  const file = await fileFor(job, file_id, { channel: job.writer.place.channel, user: user_id });
  if (!file) return { refused: FILE_CLOSED };
  try {
    const { name, mimeType: mime_type, bytes } = await downloadFile(job.slack, file);
    const { id } = await job.api.upload({ thread_key, name, mime_type, data: bytes.toString("base64"), share: false });
    return { attachment_id: id, name, mime_type, size: bytes.length };
  } catch (error) {
    if (!isPermanent(error) && !(error instanceof ApiError && error.status === 413)) throw error;
    return { refused: `That file could not be downloaded: ${describeError(error)}` };
  }
}
