import { ApiError } from "../../lib/errors.ts";
import { cleanText, errorMessage, truncateBytes } from "../../lib/text.ts";
import type { InputPart } from "../../protocol/api/content.ts";
import { joinFilled } from "../read/json.ts";
import type { Reading } from "../read/message.ts";
import { downloadFile, type SlackFile } from "../slack/download.ts";
import { isPermanent, slackCode } from "../slack/errors.ts";
import type { Job } from "./job.ts";

/** Files taken from a message. @limit Slack */
export const FILES_PER_MESSAGE = 20;
// Slack allows 40,000 characters. Previews and forwards add to that.
/** Text taken from a message. @limit Slack */
const MESSAGE_BYTES = 250_000;
const DOWNLOAD_TRIES = 3;

export interface Content {
  text: string;
  parts: InputPart[];
  /** A sentence for each file that the agent will not get. The agent is told the same. */
  failures: string[];
}

type Fetched = { attachmentId: string } | { reason: string };

export async function toParts(job: Job, threadKey: string, reading: Reading, withFiles: boolean): Promise<Content> {
  const files: InputPart[] = [];
  const failures: string[] = [];
  for (const [index, file] of reading.files.entries()) {
    const fetched: Fetched =
      withFiles && index < FILES_PER_MESSAGE
        ? await job.lease.once(`file:${file.id}`, () => fetchFile(job, threadKey, file))
        : { reason: "there are too many files" };
    if ("attachmentId" in fetched) files.push({ type: "attachment_ref", attachment_id: fetched.attachmentId });
    else failures.push(`${file.name ?? "A file"} could not be downloaded: ${fetched.reason}.`);
  }
  const whole = joinFilled([reading.own, reading.attached, ...failures.map((line) => `[${line}]`)], "\n\n");
  const text = truncateBytes(cleanText(whole), MESSAGE_BYTES);
  return { text, parts: text ? [{ type: "text", text }, ...files] : files, failures };
}

/** The turn still runs if a file cannot be fetched. */
async function fetchFile(job: Job, thread_key: string, file: SlackFile): Promise<Fetched> {
  const download = await downloadFile(job.slack, file).catch(async (error) => {
    const tries = (job.lease.read<number>(`tries:${file.id}`) ?? 0) + 1;
    if (isPermanent(error) || tries >= DOWNLOAD_TRIES) return { reason: slackCode(error) ?? errorMessage(error) };
    await job.lease.write(`tries:${file.id}`, tries);
    throw error;
  });
  if ("reason" in download) return download;
  const { name, mimeType: mime_type, bytes } = download;
  try {
    const { id } = await job.api.upload({ thread_key, name, mime_type, data: bytes.toString("base64"), share: false });
    return { attachmentId: id };
  } catch (error) {
    if (error instanceof ApiError && error.status === 413) return { reason: "there is no room for it in this thread" };
    throw error;
  }
}
