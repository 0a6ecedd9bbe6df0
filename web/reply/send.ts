import type { ReplyRequest } from "../../protocol/console/views.ts";
import { call, path } from "../lib/api.ts";
import type { Draft, DraftFile } from "./draft.ts";
import { keptFile } from "./kept-files.ts";

export type Choices = Pick<ReplyRequest, "harness" | "repo" | "environment">;

export function sendReply(threadKey: string, body: ReplyRequest): Promise<{ id: string }> {
  return call("POST", path`/console/api/threads/${threadKey}/replies`, { body });
}

/** Gives the thread's id. If anything fails, the draft is as it was and can be sent again. */
export async function sendDraft(draft: Draft, threadKey: string, choices: Choices = {}): Promise<string> {
  const unsent = draft.value;
  const attachment_ids: string[] = [];
  for (const file of unsent.files) {
    const id = file.uploaded?.threadKey === threadKey ? file.uploaded.id : await upload(file, threadKey);
    draft.markUploaded(file.id, { threadKey, id });
    attachment_ids.push(id);
  }
  const { id } = await sendReply(threadKey, { ...choices, reply_id: unsent.id, text: unsent.text, attachment_ids });
  draft.markSent(unsent);
  return id;
}

async function upload({ id, name }: DraftFile, thread_key: string): Promise<string> {
  const file = await keptFile(id);
  const data = file && (await base64Of(file));
  if (!file || data === undefined) throw new Error(`${name} cannot be read. Remove it, and attach it again.`);
  const body = { thread_key, name: name.slice(-255), mime_type: file.type || "application/octet-stream", data };
  return (await call<{ id: string }>("POST", "/agent/attachments/upload", { body })).id;
}

function base64Of(file: Blob): Promise<string | undefined> {
  return new Promise((resolve) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(";base64,")[1] ?? "");
    reader.onerror = () => resolve(undefined);
    reader.readAsDataURL(file);
  });
}
