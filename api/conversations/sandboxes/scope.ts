import type { Origin } from "../../../protocol/api/origin.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import type { ScopeContext } from "../../secrets/scope.ts";
import { openChannel } from "../origin.ts";
import { TURN_ORIGIN } from "../turns/rows.ts";

/** For whom a request or a tool call is made. */
export interface SandboxScope extends ScopeContext {
  turnId: string | null;
  attempt: number | null;
  /** Null for a warm sandbox. */
  origin: Origin | null;
}

export function scopeFor(sandboxId: string | null, threadKey: string | null, origin: Origin | null): ScopeContext {
  return { sandboxId, threadKey, channel: openChannel(origin), requester: origin?.requester ?? null };
}

/** For a query on `runtimes r`: the origin of its next turn, else of its last one, else of the spawn that made it. */
export const SANDBOX_ORIGIN = sql`coalesce(
  (select ${TURN_ORIGIN} from executions where thread_key = r.thread_key and completed_at is null order by seq limit 1),
  (select case when generation = r.generation then ${TURN_ORIGIN} end from executions
    where thread_key = r.thread_key order by seq desc limit 1),
  (select coalesce(origin, released_origin(thread_key, 'key:')) from assignments
    where (thread_key, generation) = (r.thread_key, r.generation)))`;

/**
 * For whom a sandbox acts now. Between turns, and once a cancel is asked for, that is nobody. Its boot and a turn's
 * wait count as part of the turn for the thread's and the channel's secrets, since the repository is cloned then.
 */
export async function scopeOfSandbox(
  db: Queries,
  sandboxId: string,
): Promise<SandboxScope & { persona: string | null }> {
  const row = await db.first<{
    thread_key: string | null;
    id: string | null;
    attempts: number | null;
    requester: string | null;
    origin: Origin | null;
    persona: string | null;
    is_at_work: boolean;
  }>(sql`
    select r.thread_key, e.id, e.attempts, e.requester, ${SANDBOX_ORIGIN} as origin,
      (select persona_id from assignments where (thread_key, generation) = (r.thread_key, r.generation)) as persona,
      exists (
        select from executions where thread_key = r.thread_key and completed_at is null and status <> 'cancel_requested'
      ) or (
        -- The boot state is the sandbox's own word, so it counts only until an agent has run there.
        r.boot_state = 'spawning' and not exists (select from executions where thread_key = r.thread_key and runtime_id = r.id)
      ) as is_at_work
    from runtimes r left join executions e on e.thread_key = r.thread_key and e.runtime_id = r.id and e.status = 'running'
    where r.id = ${sandboxId}`);
  const origin = row?.origin ?? null;
  return {
    ...scopeFor(sandboxId, row?.thread_key ?? null, origin),
    requester: row?.requester ?? null,
    isBetweenTurns: !row?.is_at_work,
    turnId: row?.id ?? null,
    attempt: row?.attempts ?? null,
    origin,
    persona: row?.persona ?? null,
  };
}
