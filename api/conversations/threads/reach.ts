import { ApiError } from "../../../lib/errors.ts";
import type { Caller } from "../../base/auth/callers.ts";
import { ownerFilter } from "../../base/auth/callers.ts";
import type { Database } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { findAttachment, listAttachments } from "../attachments/store.ts";
import { isPlaceKey } from "../origin.ts";
import { findTurn } from "../turns/listing.ts";
import { changeThread, withThread } from "./lock.ts";

// Keeps a key that sees only its own to the threads that it started. A route is closed to such a key unless it names a
// thread, or is listed here.

/** These show nothing of any thread, or their handlers apply `ownerFilter`. */
const SELF_LIMITING = /^GET \/agent\/(catalog|threads|goals)$| \/(tools|mcp)\b| \/workflows(\/runs\b|$)/;
const STARTS_A_THREAD = /^POST \/agent\/(spawn|execute|attachments\/upload)$|^PUT \/agent\/threads\/{key}\/goal$/;

export interface Reaching {
  caller: Caller;
  params: Record<string, string>;
  query: unknown;
  body: unknown;
}

const refusal = (why = ""): ApiError =>
  new ApiError(403, "FORBIDDEN", `This key reaches only the threads and runs that it started.${why}`);

export async function checkReach(db: Database, route: string, call: Reaching): Promise<void> {
  const keyId = ownerFilter(call.caller);
  if (keyId === undefined || SELF_LIMITING.test(route)) return;
  if (!route.includes(" /agent/")) throw refusal();
  const threadKey = await threadNamed(db, route, call);
  if (threadKey === undefined) throw refusal(" Name one of them.");
  if (STARTS_A_THREAD.test(route)) return claimThread(db, threadKey, keyId);
  if (!(await db.first(sql`select from threads where thread_key = ${threadKey} and started_by = ${keyId}`)))
    throw refusal();
}

/** Makes an unused thread the key's own, and refuses any that is not. */
export async function claimThread(db: Database, threadKey: string, keyId: string): Promise<void> {
  // Otherwise the key could claim a Slack thread before anyone used it, and then read what people say there.
  if (isPlaceKey(threadKey)) throw refusal(" People's threads are never its own.");
  await withThread(db, threadKey, async (thread) => {
    const { started_by, generation } = thread.row;
    if (started_by === keyId) return;
    if (started_by !== null || generation > 0 || (await listAttachments(thread.tx, threadKey)).length > 0)
      throw refusal();
    changeThread(thread, { started_by: keyId });
  });
}

async function threadNamed(
  db: Database,
  route: string,
  { params, query, body }: Reaching,
): Promise<string | undefined> {
  if (params.id === undefined) {
    const fields = { ...(query as object), ...(body as object) } as { thread_key?: string; key?: string };
    return params.key ?? fields.thread_key ?? fields.key;
  }
  if (route.includes("/executions/")) return (await findTurn(db, params.id))?.thread_key;
  return route.includes("/attachments/") ? (await findAttachment(db, params.id))?.thread_key : undefined;
}
