import { ApiError } from "../../../lib/errors.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import type { Caller, PersonCaller } from "../../base/auth/callers.ts";
import { type Sql, sql } from "../../base/db/sql.ts";
import { type PeopleNeeds, type Standing, standingOf, webChannelOf } from "../../people/standing.ts";
import { directoryOf } from "../../queues/deliveries/directory.ts";
import { operatorOrigin, placeInKey } from "../origin.ts";
import { changeThread, withThread } from "./lock.ts";

// Which threads a person sees, and in which they may speak.

const WEB_KEY = /^web:[\w-]{8,64}$/;

/** The same whether or not there is such a thread, so that asking tells nobody anything. */
export const closedThread = (): ApiError =>
  new ApiError(404, "THREAD_NOT_FOUND", "There is no such thread in a channel that you are in.");

/**
 * A thread in a channel is its members', and one begun on the web is its maker's. Any other, such as a schedule's, is
 * for those who are in the channel that began it and in every other that has had a turn there.
 */
function isOpenTo(person: PersonCaller, { channels }: Standing): Sql {
  const own = webChannelOf(person.id);
  const all = [...channels, own];
  return sql`case
    when seen.thread_key ~ '^slack:[^:]+:[^:]+$' then split_part(seen.thread_key, ':', 2) = any(${channels}::text[])
    when starts_with(seen.started_by, 'web:') then seen.started_by = ${own}
    else exists (
        select from assignments where thread_key = seen.thread_key and generation = 1
          and origin ->> 'channel' = any(${all}::text[]))
      and not exists (
        select from executions where thread_key = seen.thread_key and origin ->> 'channel' <> all(${all}::text[]))
    end`;
}

/** The keys of the threads that a person sees, as in `thread_key in (…)`. Undefined for any other caller. */
export async function threadsOpenTo(core: PeopleNeeds, caller: Caller): Promise<Sql | undefined> {
  if (caller.kind !== "person") return undefined;
  return sql`select seen.thread_key from threads seen where ${isOpenTo(caller, await standingOf(core, caller))}`;
}

/** Refuses a person who does not see this thread. What other callers reach is for reach.ts to say. */
export async function requireAudience(core: PeopleNeeds, caller: Caller, threadKey: string | undefined): Promise<void> {
  if (caller.kind !== "person") return;
  const standing = await standingOf(core, caller, { wanting: placeInKey(threadKey ?? null).channel ?? undefined });
  const seen = sql`select from threads seen where thread_key = ${threadKey} and ${isOpenTo(caller, standing)}`;
  if (!(await core.db.first(seen))) throw closedThread();
}

/** The origin of what a person says in a thread. An unused key of the form `web:…` becomes their own thread. */
export async function personOrigin(core: PeopleNeeds, person: PersonCaller, threadKey: string): Promise<Origin> {
  const place = placeInKey(threadKey);
  const speaker = { ...operatorOrigin(person.id), attended: true };
  const { may_direct, guest, timezone } = await standingOf(core, person, { isFresh: true });
  if (place.channel !== null) {
    await requireAudience(core, person, threadKey);
    return { ...speaker, ...place, ...(await directoryOf(core).surroundings(person.id, place.channel)) };
  }
  // A thread on the web is as private as a DM, so it is no way round a rule against those.
  if (!may_direct && WEB_KEY.test(threadKey))
    throw new ApiError(403, "FORBIDDEN", "Private conversations with Bobbin are switched off. Ask in a Slack channel.");
  const channel = webChannelOf(person.id);
  if (await claim(core, threadKey, channel))
    return { ...speaker, platform: "web", channel, thread: threadKey, visibility: "direct", guest, timezone };
  await requireAudience(core, person, threadKey);
  throw new ApiError(
    403,
    "FORBIDDEN",
    "A schedule or a workflow runs this thread. Reply in Slack, or begin a new one.",
  );
}

async function claim({ db }: PeopleNeeds, threadKey: string, owner: string): Promise<boolean> {
  if (!WEB_KEY.test(threadKey)) return false;
  return withThread(db, threadKey, async (thread) => {
    const { started_by, generation } = thread.row;
    if (started_by !== null || generation > 0) return started_by === owner;
    if (await thread.tx.first(sql`select from attachments where thread_key = ${threadKey}`)) return false;
    changeThread(thread, { started_by: owner });
    return true;
  });
}
