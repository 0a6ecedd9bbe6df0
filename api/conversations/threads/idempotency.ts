import { ApiError } from "../../../lib/errors.ts";
import { payloadHash } from "../../base/db/ids.ts";
import { json, sql } from "../../base/db/sql.ts";
import type { LockedThread } from "./lock.ts";

export interface RequestKey {
  /** The request's field that holds the key. */
  field: "spawn_id" | "message_id" | "execute_id" | "release_id" | "reset_id" | "request_id" | "wake_id" | "reply_id";
  id: string | null | undefined;
  payload: object;
}

/** Does `work` the first time a key is seen in a thread, and gives its reply again after that. */
export async function once<Reply extends object>(
  thread: LockedThread,
  { field, id, payload }: RequestKey,
  work: () => Promise<Reply>,
): Promise<Reply & { ok: true; idempotent: boolean }> {
  if (!id) return { ok: true, ...(await work()), idempotent: false };
  // A front end that was upgraded between two tries may have begun to send the origin.
  const hash = payloadHash({ ...payload, origin: null });
  const earlier = await thread.tx.first<{ payload_sha256: string; reply: Reply }>(sql`
    select payload_sha256, reply from requests where thread_key = ${thread.key} and kind = ${field} and request_id = ${id}`);
  if (earlier?.payload_sha256 === hash) return { ok: true, ...earlier.reply, idempotent: true };
  if (earlier) {
    throw new ApiError(
      409,
      "IDEMPOTENCY_PAYLOAD_MISMATCH",
      `${field}: ${id} was used in this thread with another payload.`,
    );
  }
  const reply = await work();
  thread.tx.send(sql`
    insert into requests (thread_key, kind, request_id, generation, payload_sha256, reply)
    values (${thread.key}, ${field}, ${id}, ${thread.row.generation}, ${hash}, ${json(reply)})`);
  return { ok: true, ...reply, idempotent: false };
}

/** A release's own key stays, so that the purge can be asked for again. */
export function purgeRequests({ tx, key }: LockedThread, generation: number): void {
  tx.send(sql`delete from requests where thread_key = ${key} and generation <= ${generation} and kind <> 'release_id'`);
}
