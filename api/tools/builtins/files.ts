import { z } from "zod";
import { mediaTypeOf } from "../../../lib/media-types.ts";
import { detectEncoding } from "../../../lib/text.ts";
import { fileName } from "../../../protocol/api/content.ts";
import { identifier } from "../../../protocol/api/fields.ts";
import type { Core } from "../../base/core.ts";
import {
  findAttachment,
  listAttachments,
  readAttachment,
  storeAttachment,
} from "../../conversations/attachments/store.ts";
import { withThread } from "../../conversations/threads/lock.ts";
import type { Tool } from "../tool.ts";
import { defineBuiltin, refusal } from "./define.ts";

/** Even with every character escaped once, a page is small enough to be shown whole. */
const PAGE_BYTES = 12_000;

export function filesTool({ db }: Pick<Core, "db">): Tool {
  return defineBuiltin({
    name: "files",
    description: "This thread's attachments: what people sent, what was shared with them, and large results.",
    placeOf({ scope }): string {
      if (scope.threadKey === null) throw refusal("files works only for a thread.");
      return scope.threadKey;
    },
    methods: {
      list: {
        description: "Lists the attachments, oldest first. `call download <id> <path>` saves one in your sandbox.",
        readOnly: true,
        run: async (_input, threadKey) =>
          (await listAttachments(db, threadKey)).map(({ download_url: _, ...file }) => file),
      },
      read: {
        description: "Reads a page of a text attachment. Pass next_offset back to go on.",
        input: z.object({ id: identifier, offset: z.int().min(0).default(0) }),
        readOnly: true,
        async run({ id, offset }, threadKey) {
          const file = await findAttachment(db, id);
          if (file?.thread_key !== threadKey) throw refusal(`This thread has no attachment ${id}.`);
          const encoding = detectEncoding(await slice(readAttachment(db, file), 0, 2));
          const page = await slice(readAttachment(db, file), offset, offset + PAGE_BYTES);
          const text = encoding === "utf-8" || offset % 2 === 0 ? decode(page, encoding) : undefined;
          const end = offset + Buffer.byteLength(text ?? "", encoding === "utf-8" ? "utf8" : "utf16le");
          if (text === undefined || (text === "" && end < file.size)) {
            throw refusal(
              `${file.name} is not UTF-8 text at that offset, nor UTF-16. Save it with: call download ${id} <path>`,
            );
          }
          const isMarked = encoding !== "utf-8" && offset === 0 && text.startsWith("\uFEFF");
          return { text: text.slice(isMarked ? 1 : 0), next_offset: end < file.size ? end : null };
        },
      },
      share: {
        description: "Gives people a text file, with your answer. For a file in your sandbox, run `call share <path>`.",
        input: z.object({ name: fileName.describe("With its extension, such as report.csv"), text: z.string() }),
        async run({ name, text }, threadKey) {
          const file = { name, mimeType: mediaTypeOf(name), data: Buffer.from(text), share: true };
          const { id, size } = await withThread(db, threadKey, (thread) => storeAttachment(thread, file));
          return { id, name, size };
        },
      },
    },
  });
}

async function slice(chunks: AsyncIterable<Buffer>, start: number, end: number): Promise<Buffer> {
  const parts: Buffer[] = [];
  let position = 0;
  for await (const chunk of chunks) {
    parts.push(chunk.subarray(Math.max(start - position, 0), end - position));
    position += chunk.length;
    if (position >= end) break;
  }
  return Buffer.concat(parts);
}

/** A character that the page cuts in two is left for the next page. */
function decode(page: Buffer, encoding: string): string | undefined {
  try {
    const text = new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(page, { stream: true });
    // Nearly any bytes pass as UTF-16.
    return encoding !== "utf-8" && text.includes("\0") ? undefined : text;
  } catch {
    return undefined;
  }
}
