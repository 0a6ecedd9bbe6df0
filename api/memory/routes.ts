import { ApiError } from "../../lib/errors.ts";
import * as schemas from "../../protocol/api/memories.ts";
import { type Origin, targetOf } from "../../protocol/api/origin.ts";
import { type Caller, requesterOf } from "../base/auth/callers.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import type { Router } from "../base/http/router.ts";
import { originOf } from "../conversations/origin.ts";
import { idInScope } from "../queues/deliveries/names.ts";
import { editNote, forgetNote, type NewNote, saveNote } from "./changes.ts";
import { readableBy, TEAM, whyNotWrite, writableBy } from "./reach.ts";
import { inReach, MEMORY_COLUMNS, type Reach } from "./rows.ts";

const invalid = (message: string): ApiError => new ApiError(422, "INVALID_REQUEST", message);

export function memoryRoutes(router: Router, core: Pick<Core, "db" | "bus">): void {
  const { db } = core;
  const idOf = async (scope: string | null, given?: string | null): Promise<string | null> =>
    given ? idInScope(core, "scope_id", scope === "me" ? "user" : (scope ?? ""), given) : null;
  const query = schemas.memoryAskerQuery;
  router.json(
    "GET /agent/memories",
    { summary: "List notes, newest first", query: schemas.memoriesQuery, reply: schemas.memoriesReply },
    async ({ caller, query }) => {
      const { scope = null, cursor = null, limit } = query;
      const scope_id = await idOf(scope, query.scope_id);
      const origin = originInQuery(caller, query);
      const rows = await db.rows<schemas.Memory & { seq: number }>(sql`
        select seq, ${MEMORY_COLUMNS} from memories
        where ${inReach(origin ? readableBy(origin) : "all")} and scope = coalesce(${scope}, scope)
          and scope_id = coalesce(${scope_id}, scope_id) and coalesce(seq < ${cursor}::bigint, true)
        order by seq desc limit ${limit + 1}`);
      const page = rows.slice(0, limit);
      const has_more = rows.length > limit;
      const memories = page.map(({ seq: _, ...note }) => note);
      return { memories, has_more, cursor: has_more ? String(page.at(-1)?.seq) : null };
    },
  );

  router.json(
    "POST /agent/memories",
    { summary: "Save a note", query, body: schemas.saveMemoryRequest, reply: schemas.memory },
    async ({ caller, query, body: { text, scope, scope_id } }) => {
      const origin = originInQuery(caller, query);
      if (origin && scope_id) throw invalid("scope_id: cannot be given with channel, which decides whose note it is.");
      const place = origin ? placeAt(origin, scope) : placeNamed(scope, await idOf(scope, scope_id));
      const author = origin?.requester ?? requesterOf(caller, null);
      return db.transaction((tx) => saveNote(tx, { ...place, text, author }));
    },
  );

  router.json(
    "PUT /agent/memories/{id}",
    { summary: "Reword a note", query, body: schemas.editMemoryRequest, reply: schemas.memory },
    ({ caller, params, query, body: { text } }) => {
      const origin = originInQuery(caller, query);
      const author = origin?.requester ?? requesterOf(caller, null);
      return db.transaction((tx) => editNote(tx, reachOf(origin), { id: params.id, text, author }));
    },
  );

  router.json(
    "DELETE /agent/memories/{id}",
    { summary: "Forget a note", query, reply: schemas.forgetMemoryReply },
    async ({ caller, params: { id }, query }) => {
      await db.transaction((tx) => forgetNote(tx, reachOf(originInQuery(caller, query)), id));
      return { ok: true as const, id };
    },
  );
}

/** Null when the key acts for itself. */
function originInQuery(
  caller: Caller,
  { platform, channel, thread, visibility, guest, user_id }: schemas.MemoryAsker,
): Origin | null {
  if (channel) {
    const origin = { platform: platform ?? "slack", channel, thread, visibility, guest: guest === "true" };
    return originOf(caller, null, { user_id, origin });
  }
  if (platform ?? thread ?? visibility ?? guest ?? user_id)
    throw invalid("channel: is required with platform, thread, visibility, guest or user_id. To filter, use scope_id.");
  return null;
}

function reachOf(origin: Origin | null): Reach {
  return origin ? writableBy(origin) : "all";
}

function placeAt(origin: Origin, scope: schemas.MemoryScope): Pick<NewNote, "shelf" | "card"> {
  const shelf = writableBy(origin).find((each) => each.scope === scope);
  if (!shelf) throw new ApiError(403, "FORBIDDEN", whyNotWrite(origin, scope) ?? "");
  return { shelf, card: targetOf(origin.channel ?? "", origin.thread) };
}

function placeNamed(scope: schemas.MemoryScope, id?: string | null): Pick<NewNote, "shelf" | "card"> {
  if (scope === "team" && id) throw invalid("scope_id: a team note has none.");
  if (scope === "team") return { shelf: TEAM, card: null };
  if (!id) throw invalid(`scope_id: must be the id of the ${scope === "me" ? "person" : "channel"} whose note it is.`);
  return { shelf: { scope, id }, card: null };
}
