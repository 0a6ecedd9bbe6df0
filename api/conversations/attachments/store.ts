import { ApiError } from "../../../lib/errors.ts";
import type { AttachmentRef, InputPart, StoredPart } from "../../../protocol/api/content.ts";
import type { Attachment } from "../../../protocol/api/conversations.ts";
import type { TurnPayload } from "../../../protocol/api/deliveries.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import type { Queries } from "../../base/db/database.ts";
import { newId } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import type { SpooledFile } from "../../base/http/large-bodies.ts";
import type { LockedThread } from "../threads/lock.ts";

const CHUNK_BYTES = 1024 * 1024;
const COLUMNS = sql`id, name, mime_type, size, '/agent/attachments/' || id || '/download' as download_url, created_at`;

export interface NewAttachment {
  name: string;
  mimeType: string;
  data: Buffer | SpooledFile;
  /** Shares it with the thread, as part of the running turn's answer. */
  share?: boolean;
}

async function admitFile({ tx, key }: LockedThread, { name, data }: NewAttachment): Promise<void> {
  const tooLarge = (limit: string): ApiError =>
    new ApiError(413, "PAYLOAD_TOO_LARGE", `data: ${name} is over the limit of ${limit}.`);
  const { attachmentBytes, attachmentsPerThread, attachmentBytesPerThread } = LIMITS;
  if (data.length > attachmentBytes) throw tooLarge(`${attachmentBytes} bytes`);
  const { count, bytes } = await tx.one<{ count: number; bytes: number }>(sql`
    select count(*), coalesce(sum(size), 0) as bytes from attachments where thread_key = ${key}`);
  if (count >= attachmentsPerThread || bytes + data.length > attachmentBytesPerThread) {
    throw tooLarge(`${attachmentsPerThread} files and ${attachmentBytesPerThread} bytes in one thread`);
  }
}

export async function storeAttachment(thread: LockedThread, file: NewAttachment): Promise<Attachment> {
  const { tx, key } = thread;
  await admitFile(thread, file);
  const { shared_in, ...attachment } = await tx.one<Attachment & { shared_in: string | null }>(sql`
    insert into attachments (id, thread_key, generation, name, mime_type, size, shared_in)
    values (${newId("att")}, ${key}, ${thread.row.generation}, ${file.name}, ${file.mimeType}, ${file.data.length},
      (select id from executions where ${file.share ?? false} and thread_key = ${key} and status = 'running'))
    returning ${COLUMNS}, shared_in`);
  for (let position = 0; position * CHUNK_BYTES < file.data.length; position++) {
    const start = position * CHUNK_BYTES;
    const chunk = Buffer.isBuffer(file.data)
      ? file.data.subarray(start, start + CHUNK_BYTES)
      : await file.data.read(start, CHUNK_BYTES);
    await tx.run(sql`insert into attachment_chunks values (${attachment.id}, ${position}, ${chunk})`);
  }
  if (file.share) {
    const { id, name, mime_type, size } = attachment;
    const data = {
      type: "attachment.shared",
      execution_id: shared_in,
      attachment_id: id,
      name,
      mime_type,
      size,
    } as const;
    thread.emit({ event: "attachment", data });
  }
  return attachment;
}

/** Turns a message's files into attachments, and checks that its references are to this thread's own. */
export async function storeParts(thread: LockedThread, parts: InputPart[]): Promise<StoredPart[]> {
  const stored: StoredPart[] = [];
  for (const [index, part] of parts.entries()) {
    if (part.type === "text") {
      stored.push(part);
    } else if (part.type === "attachment_ref") {
      const found = await findAttachment(thread.tx, part.attachment_id);
      if (found?.thread_key !== thread.key) {
        throw new ApiError(
          422,
          "INVALID_REQUEST",
          `attachment_id: this thread has no attachment ${part.attachment_id}.`,
        );
      }
      stored.push(referenceTo(found));
    } else {
      const { type, media_type, data } = part.source;
      const extension = media_type.startsWith("text/plain") ? "txt" : (/\/(\w+)/.exec(media_type)?.[1] ?? "bin");
      const name = part.name ?? part.title ?? `${part.type}-${index + 1}.${extension}`;
      const bytes = Buffer.from(data, type === "text" ? "utf8" : "base64");
      stored.push(referenceTo(await storeAttachment(thread, { name, mimeType: media_type, data: bytes })));
    }
  }
  return stored;
}

export function findAttachment(db: Queries, id: string): Promise<(Attachment & { thread_key: string }) | undefined> {
  return db.first(sql`select ${COLUMNS}, thread_key from attachments where id = ${id}`);
}

export function listAttachments(db: Queries, threadKey: string): Promise<Attachment[]> {
  return db.rows(sql`select ${COLUMNS} from attachments where thread_key = ${threadKey} order by created_at`);
}

export async function* readAttachment(db: Queries, { id, size }: Attachment): AsyncGenerator<Buffer> {
  for (let position = 0, read = 0; read < size; position++) {
    const { data } = await db.one<{ data: Buffer }>(sql`
      select data from attachment_chunks where attachment_id = ${id} and position = ${position}`);
    read += data.length;
    yield data;
  }
}

function referenceTo({ id, name, mime_type }: Attachment): AttachmentRef {
  return { type: "attachment_ref", attachment_id: id, name, mime_type };
}

export function purgeAttachments({ tx, key }: LockedThread, generation: number): void {
  tx.send(sql`delete from attachments where thread_key = ${key} and generation <= ${generation}`);
}

export function sharedFiles(db: Queries, turnIds: string[]): Promise<TurnPayload["attachments"]> {
  return db.rows(
    sql`select id, name, mime_type, size from attachments where shared_in = any(${turnIds}) order by created_at`,
  );
}
