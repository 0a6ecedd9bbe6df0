import { ApiError } from "../../../lib/errors.ts";
import { ACCESS } from "../../base/auth/access.ts";
import type { Caller, PersonCaller } from "../../base/auth/callers.ts";
import { ownerFilter } from "../../base/auth/callers.ts";
import type { Database } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import type { PeopleNeeds } from "../../people/standing.ts";
import { standingOf } from "../../people/standing.ts";
import { findAttachment, listAttachments } from "../attachments/store.ts";
import { isPlaceKey } from "../origin.ts";
import { findTurn } from "../turns/listing.ts";
import { personOrigin, requireAudience } from "./audience.ts";
import { threadKeyOf } from "./listing.ts";
import { changeThread, withThread } from "./lock.ts";

// Keeps a person to the threads that they see, and a key that sees only its own to those that it started. A route is
// closed to both unless it names a thread, or is `personal` in the access table (for people) or listed here (for keys).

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

export async function checkReach(core: PeopleNeeds, route: string, call: Reaching): Promise<void> {
  if (call.caller.kind === "person") return checkPerson(core, route, call, call.caller);
  const { db } = core;
  const keyId = ownerFilter(call.caller);
  if (keyId === undefined || SELF_LIMITING.test(route)) return;
  if (!route.includes(" /agent/")) throw refusal();
  const threadKey = await threadNamed(db, route, call);
  if (threadKey === undefined) throw refusal(" Name one of them.");
  if (STARTS_A_THREAD.test(route)) return claimThread(db, threadKey, keyId);
  if (!(await db.first(sql`select from threads where thread_key = ${threadKey} and started_by = ${keyId}`)))
    throw refusal();
}

async function checkPerson(core: PeopleNeeds, route: string, call: Reaching, person: PersonCaller): Promise<void> {
  // Signing out never depends on Slack.
  if (route === "DELETE /console/api/session") return;
  if (ACCESS[route]?.personal) return void (await standingOf(core, person));
  const threadKey = await threadNamed(core.db, route, call);
  if (route !== "POST /agent/attachments/upload" || threadKey === undefined) {
    // Reading may lag behind Slack by a minute. A decision may not.
    if (!route.startsWith("GET ")) await standingOf(core, person, { isFresh: true });
    return requireAudience(core, person, threadKey);
  }
  if ((call.body as { share?: boolean }).share)
    throw new ApiError(403, "FORBIDDEN", "share: only the agent adds files to its answer.");
  await personOrigin(core, person, threadKey);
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
  if (params.key !== undefined) return params.key;
  if (params.id === undefined) {
    const fields = { ...(query as object), ...(body as object) } as { thread_key?: string; key?: string };
    return fields.thread_key ?? fields.key;
  }
  if (route.includes("/t/{id}")) return threadKeyOf(db, params.id);
  if (route.includes("/approvals/")) {
    const held = sql`select thread_key from approvals where id = ${params.id} and thread_key is not null`;
    return (await db.first<{ thread_key: string }>(held))?.thread_key;
  }
  if (route.includes("/executions/")) return (await findTurn(db, params.id))?.thread_key;
  return route.includes("/attachments/") ? (await findAttachment(db, params.id))?.thread_key : undefined;
}
