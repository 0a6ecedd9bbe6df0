import type { Origin } from "../../../protocol/api/origin.ts";
import type { WorkflowSchedule } from "../../../protocol/api/workflows.ts";
import type { Queries } from "../../base/db/database.ts";
import { newId } from "../../base/db/ids.ts";
import { json, sql } from "../../base/db/sql.ts";
import { AGENT_TURN } from "../builtins.ts";
import type { Timing } from "./timing.ts";

export const SCHEDULE_COLUMNS = sql`id as schedule_id, workflow_name, cron, timezone, interval_seconds, owner,
  input ->> 'prompt' as prompt, coalesce(origin ->> 'channel', input ->> 'slack_channel') as channel,
  input ->> 'slack_channel' as slack_channel, barred, next_run_at, last_run_id, created_at`;

/** All, or one person's, or with null those of the workflows' files. */
export function listSchedules(db: Queries, owner?: string | null): Promise<WorkflowSchedule[]> {
  const owned = owner === undefined ? sql`` : sql`where owner is not distinct from ${owner}`;
  return db.rows(sql`select ${SCHEDULE_COLUMNS} from workflow_schedules ${owned} order by created_at, id`);
}

export function insertPersonalSchedule(
  tx: Queries,
  origin: Origin,
  input: string | null,
  timing: Timing,
  first: Date | null,
): Promise<WorkflowSchedule> {
  return tx.one<WorkflowSchedule>(sql`
    insert into workflow_schedules (id, workflow_name, cron, timezone, interval_seconds, owner, input, origin, next_run_at)
    values (${newId("sch")}, ${AGENT_TURN}, ${timing.cron}, ${timing.timezone}, ${timing.interval_seconds}, ${origin.requester},
      ${input}, ${json(origin)}, ${first})
    returning ${SCHEDULE_COLUMNS}`);
}

/** With `overwrites`, a changed timing replaces the stored one. */
export async function upsertFileSchedule(
  db: Queries,
  name: string,
  timing: Timing,
  first: Date,
  overwrites: boolean,
): Promise<void> {
  await db.run(sql`
    insert into workflow_schedules as stored (id, workflow_name, cron, timezone, interval_seconds, next_run_at)
    values (${`file-${name}`}, ${name}, ${timing.cron}, ${timing.timezone}, ${timing.interval_seconds},
      ${first})
    on conflict (id) do update set cron = excluded.cron, timezone = excluded.timezone,
      interval_seconds = excluded.interval_seconds, next_run_at = excluded.next_run_at
    where ${overwrites} and (stored.cron, stored.timezone, stored.interval_seconds)
      is distinct from (excluded.cron, excluded.timezone, excluded.interval_seconds)`);
}

/** Returns whether the reason has changed. */
export async function markBarred(db: Queries, id: string, reason: string | null): Promise<boolean> {
  const changed = await db.run(sql`
    update workflow_schedules set barred = ${reason} where id = ${id} and barred is distinct from ${reason}`);
  return changed > 0;
}

/** Moves a schedule to its next tick, or deletes it if there is none. */
export async function advanceSchedule(db: Queries, id: string, next: Date | null, runId: string | null): Promise<void> {
  await db.run(
    next
      ? sql`update workflow_schedules set next_run_at = ${next}, last_run_id = coalesce(${runId}, last_run_id) where id = ${id}`
      : sql`delete from workflow_schedules where id = ${id}`,
  );
}

/** Deletes those of the workflows named and, if `existing` is given, those of any workflow that is not in it. */
export async function deleteFileSchedules(db: Queries, names: string[], existing?: string[]): Promise<void> {
  await db.run(sql`
    delete from workflow_schedules
    where owner is null and (workflow_name = any(${names}) or workflow_name <> all(${existing}::text[]))`);
}

/** With an `owner`, only if it is theirs. Returns whether there was one. */
export async function deletePersonalSchedule(db: Queries, id: string, owner?: string): Promise<boolean> {
  return (await db.run(sql`delete from workflow_schedules where id = ${id} and owner = coalesce(${owner}, owner)`)) > 0;
}
