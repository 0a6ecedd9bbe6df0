import { ApiError } from "../../lib/errors.ts";
import type { Agent, CredentialStatus } from "../../protocol/api/sandboxes.ts";
import type { Core } from "../base/core.ts";
import { type Sql, seconds, sql } from "../base/db/sql.ts";

/** Sandboxes in a list. The oldest are given. @limit Requests */
const LISTED = 1000;

function select({ settings }: Pick<Core, "settings">): Sql {
  return sql`
    select id as "agentId", coalesce(thread_key, 'snapshot of ' || name, 'warm pool') as name, missing,
      coalesce(harness, 'none') as provider,
      case
        when state <> 'live' or not linked or link_seen_at < now() - ${seconds(settings.BOBBIN_GRACE_SECONDS)} then 'offline'
        when exists (
          select from executions e where e.thread_key = r.thread_key and e.runtime_id = r.id
            and e.status in ('running', 'cancel_requested')) then 'busy'
        when name is not null then 'busy'
        when missing <> '{}' then 'waiting_for_credentials'
        else 'idle' end as status,
      credentials_checked_at as "lastCheckedAt", thread_key as "threadKey", state as sandbox, stop_reason as "stopReason",
      thread_key is null and name is null as warm, boot_state as "bootState", prompt_attempts as "promptAttempts", last_error as "lastError",
      created_at as "createdAt"
    from runtimes r where role = 'agent'`;
}

/** Those that have not stopped, without their boot events. */
export function listSandboxes(
  core: Pick<Core, "db" | "settings">,
  status: CredentialStatus["status"] | undefined,
): Promise<Omit<Agent, "events">[]> {
  return core.db.rows(sql`
    select "agentId", name, missing, provider, status, "lastCheckedAt", "threadKey", sandbox, "stopReason", warm,
      "bootState", "promptAttempts", "lastError", "createdAt"
    from (${select(core)} and state <> 'stopped') sandboxes where status = coalesce(${status}, status)
    order by "createdAt" limit ${LISTED}`);
}

export async function describeSandbox(core: Pick<Core, "db" | "settings">, id: string): Promise<Agent> {
  const agent = await core.db.first<Omit<Agent, "events">>(sql`${select(core)} and id = ${id}`);
  if (!agent) throw new ApiError(404, "AGENT_NOT_FOUND", `There is no agent ${id}.`);
  const events = await core.db.rows<Agent["events"][number]>(sql`
    select seq, state, detail, at from boot_events where runtime_id = ${id} order by seq`);
  return { ...agent, events };
}

export function credentialStatusOf({
  agentId,
  name,
  status,
  missing,
  provider,
  lastCheckedAt,
}: CredentialStatus): CredentialStatus {
  return { agentId, name, status, missing, provider, lastCheckedAt };
}
