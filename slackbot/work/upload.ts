import { PermanentError } from "../../sdk/front-end/index.ts";
import { slackFile } from "../slack/download.ts";
import { ignoreRefusal, slackCode } from "../slack/errors.ts";
import type { Job } from "./job.ts";

export interface Upload {
  id: string;
  name: string;
  /** Makes it a snippet, which Slack shows in place and highlights. */
  snippetType?: string;
  load(): Promise<Uint8Array>;
}

interface Attempt {
  fileId: string;
  triedAt: number;
}

/** Slack does not document its error code for completing an upload twice. Any other refusal is reported. */
const NO_LONGER_OPEN = /^(file_(not_found|deleted|update_failed)|\w*already\w*)$/;

/** Shares a file exactly once. A file cannot carry a marker, so the id that Slack gave it serves as one. */
export async function uploadOnce(job: Job, file: Upload): Promise<void> {
  const { lease } = job;
  const key = `file:${file.id}`;
  const note = lease.read<"shared" | Attempt>(key);
  if (note === "shared") return;
  if (!note || !(await finishAttempt(job, note, file.name))) {
    const fileId = await sendBytes(job, file);
    await lease.write(key, { fileId, triedAt: Date.now() } satisfies Attempt);
    await complete(job, fileId, file.name);
  }
  await lease.write(key, "shared");
}

/**
 * False if Slack has discarded the upload. A file shows in the thread only once it has been scanned, so its absence
 * proves nothing. But an upload can be completed only once, which makes it safe to try that again.
 */
async function finishAttempt(job: Job, { fileId, triedAt }: Attempt, title: string): Promise<boolean> {
  const { slack, lease, writer } = job;
  const isThisFile = (listed: unknown): boolean => slackFile.safeParse(listed).data?.id === fileId;
  if (await writer.find(triedAt, (message) => message.files?.some(isThisFile) ?? false)) return true;
  try {
    await complete(job, fileId, title);
    return true;
  } catch (error) {
    if (!NO_LONGER_OPEN.test(slackCode(error) ?? "")) throw error;
  }
  const known = slack.call("files.info", (web) => web.files.info({ file: fileId }), { signal: lease.signal });
  return Boolean(await known.catch(ignoreRefusal));
}

/** Returns Slack's id for the file. */
async function sendBytes({ slack, lease }: Job, file: Upload): Promise<string> {
  const bytes = await file.load();
  if (bytes.length === 0) throw new PermanentError("it is empty");
  const { upload_url = "", file_id = "" } = await slack.call(
    "files.getUploadURLExternal",
    (web) =>
      web.files.getUploadURLExternal({ filename: file.name, length: bytes.length, snippet_type: file.snippetType }),
    { priority: "urgent", signal: lease.signal },
  );
  const response = await fetch(upload_url, { method: "POST", body: bytes, signal: AbortSignal.timeout(300_000) });
  await response.body?.cancel();
  if (!response.ok) throw new Error(`Slack answered the upload of ${file.name} with status ${response.status}.`);
  return file_id;
}

function complete({ slack, lease, writer }: Job, id: string, title: string): Promise<object> {
  const { channel: channel_id, threadTs } = writer.place;
  const destination = threadTs ? { channel_id, thread_ts: threadTs } : { channel_id };
  return slack.call(
    "files.completeUploadExternal",
    (web) => web.files.completeUploadExternal({ files: [{ id, title }], ...destination }),
    { priority: "urgent", signal: lease.signal },
  );
}
