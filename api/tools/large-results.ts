import { mediaTypeOf } from "../../lib/media-types.ts";
import { byteLength, truncateBytes } from "../../lib/text.ts";
import { TOOL_LIMITS } from "../../protocol/tool-host/link.ts";
import type { Database } from "../base/db/database.ts";
import { storeAttachment } from "../conversations/attachments/store.ts";
import { withThread } from "../conversations/threads/lock.ts";

const PREVIEW_BYTES = 2000;

/** What a model is shown of a result. */
export function resultText(result: unknown): string {
  return typeof result === "string" ? result : JSON.stringify(result);
}

/** A result that would crowd a model's context is stored with the thread, and the agent is told how to get at it. */
export async function attachIfLarge(db: Database, threadKey: string, stem: string, result: unknown): Promise<unknown> {
  const text = resultText(result);
  if (byteLength(text) <= TOOL_LIMITS.inlineResultBytes) return result;
  const name = `${stem}.${typeof result === "string" ? "txt" : "json"}`;
  const file = { name, mimeType: mediaTypeOf(name), data: Buffer.from(text) };
  const { id, size } = await withThread(db, threadKey, (thread) => storeAttachment(thread, file));
  return {
    note: `The result is too large to show. To save all of it, run: call download ${id} /tmp/${name}`,
    attachment_id: id,
    size,
    preview: truncateBytes(text, PREVIEW_BYTES),
  };
}
