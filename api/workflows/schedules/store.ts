import type { WorkflowSchedule } from "../../../protocol/api/workflows.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";

export const SCHEDULE_COLUMNS = sql`id as schedule_id, workflow_name, cron, timezone, interval_seconds, owner,
  input ->> 'prompt' as prompt, coalesce(origin ->> 'channel', input ->> 'slack_channel') as channel,
  input ->> 'slack_channel' as slack_channel, next_run_at, last_run_id, created_at`;

/** All, or one person's, or with null those of the workflows' files. */
export function listSchedules(db: Queries, owner?: string | null): Promise<WorkflowSchedule[]> {
  const owned = owner === undefined ? sql`` : sql`where owner is not distinct from ${owner}`;
  return db.rows(sql`select ${SCHEDULE_COLUMNS} from workflow_schedules ${owned} order by created_at, id`);
}
