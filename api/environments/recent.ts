import { DAY_SECONDS } from "../../lib/duration.ts";
import type { Selectors } from "../../protocol/api/conversations.ts";
import type { Queries } from "../base/db/database.ts";
import { seconds, sql } from "../base/db/sql.ts";
import type { Place } from "../conversations/threads/environment.ts";

// Use is read from the assignments, so that a spawn writes nothing more for it.

const SNAPSHOT_DAYS = 7;
const MAX_PLACES = 50;
const MAX_KINDS = 20;

export interface UsedPlace extends Place {
  used_at: string;
  /** One of its latest threads got as far as a turn, so the repository exists and somebody trusts it. */
  has_run: boolean;
}

/** Where threads have started in the last week, the latest first. */
export function recentPlaces(db: Queries): Promise<UsedPlace[]> {
  return db.rows(sql`
    select environment, repo, used_at,
      exists (select from executions where thread_key = any(keys) and attempts > 0) as has_run
    from (
      select environment, repo, max(created_at) as used_at, (array_agg(thread_key order by created_at desc))[1:5] as keys
      from assignments
      where (repo is not null or environment is not null) and created_at > now() - ${seconds(SNAPSHOT_DAYS * DAY_SECONDS)}
      group by environment, repo order by used_at desc limit ${MAX_PLACES}) places
    order by used_at desc`);
}

/** The agents with a persona, a repository or an environment that threads have had in the last day, the latest first. */
export function recentAgents(db: Queries): Promise<Selectors[]> {
  return db.rows(sql`
    select harness, model, effort, persona_id, repo, environment from assignments
    where (repo is not null or persona_id is not null or environment is not null)
      and created_at > now() - ${seconds(DAY_SECONDS)} and agents_md_override is null
    group by harness, model, effort, persona_id, repo, environment order by max(created_at) desc limit ${MAX_KINDS}`);
}
