import { parseSlackThreadKey } from "../../../protocol/api/fields.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import type { ScopeContext } from "../../secrets/index.ts";

export interface SandboxScope extends ScopeContext {
  turnId: string | null;
  attempt: number | null;
}

export function scopeFor(sandboxId: string | null, threadKey: string | null, requester: string | null): ScopeContext {
  return { sandboxId, threadKey, channel: parseSlackThreadKey(threadKey ?? "")?.channel ?? null, requester };
}

/**
 * For whom a sandbox acts now. Between turns, and once a cancel is asked for, that is nobody. Its boot and a turn's
 * wait count as part of the turn for the thread's and the channel's secrets, since the repository is cloned then.
 */
export async function scopeOfSandbox(db: Queries, sandboxId: string): Promise<SandboxScope> {
  const row = await db.first<{
    thread_key: string | null;
    id: string | null;
    attempts: number | null;
    requester: string | null;
    is_at_work: boolean;
  }>(sql`
    select r.thread_key, e.id, e.attempts, e.requester,
      exists (
        select from executions where thread_key = r.thread_key and completed_at is null and status <> 'cancel_requested'
      ) or (
        -- The boot state is the sandbox's own word, so it counts only until an agent has run there.
        r.boot_state = 'spawning' and not exists (select from executions where thread_key = r.thread_key and runtime_id = r.id)
      ) as is_at_work
    from runtimes r left join executions e on e.thread_key = r.thread_key and e.runtime_id = r.id and e.status = 'running'
    where r.id = ${sandboxId}`);
  const scope = scopeFor(sandboxId, row?.thread_key ?? null, row?.requester ?? null);
  return { ...scope, isBetweenTurns: !row?.is_at_work, turnId: row?.id ?? null, attempt: row?.attempts ?? null };
}
