import type { Origin } from "../../../protocol/api/origin.ts";
import type { Transaction } from "../../base/db/database.ts";
import { json, sql } from "../../base/db/sql.ts";
import type { AgentChoice } from "./agent-choice.ts";
import type { AssignmentRow } from "./assignments.ts";
import { ASSIGNMENT_COLUMNS } from "./assignments.ts";
import type { LockedThread } from "./lock.ts";

// Every write to `assignments`, in the order of an assignment's life.

/** For the thread's present generation. */
export function insertAssignment(
  { tx, key, row }: LockedThread,
  choice: AgentChoice,
  origin: Origin,
  sandboxId = "",
): Promise<AssignmentRow> {
  return tx.one(sql`
    insert into assignments
      (thread_key, generation, harness, model, effort, persona_id, repo, agents_md_override, prompt, prompt_sha256,
       environment, branch, runtime_id, volume_id, origin, repo_trusted)
    values
      (${key}, ${row.generation}, ${choice.harness}, ${choice.model}, ${choice.effort}, ${choice.personaId}, ${choice.repo},
       ${choice.override}, ${choice.prompt}, ${choice.promptSha256}, ${choice.environment}, ${choice.branch},
       ${sandboxId}, ${row.volume_id ?? ""}, ${json(origin)},
       exists (select from assignments where thread_key = ${key} and repo = ${choice.repo} and repo_trusted))
    returning ${ASSIGNMENT_COLUMNS}`);
}

export function assignSandbox(
  { tx, key }: LockedThread,
  generation: number,
  sandboxId: string,
  volumeId: string,
): void {
  tx.send(sql`
    update assignments set runtime_id = ${sandboxId}, volume_id = ${volumeId}
    where thread_key = ${key} and generation = ${generation}`);
}

/** By repository, so that it still counts if the sandbox has been replaced meanwhile. Returns the sandboxes to tell. */
export async function trustRepo(tx: Transaction, threadKey: string | null, repo: string): Promise<string[]> {
  const trusted = await tx.rows<{ runtime_id: string }>(sql`
    update assignments set repo_trusted = true where thread_key = ${threadKey} and repo = ${repo} returning runtime_id`);
  return trusted.map((assignment) => assignment.runtime_id);
}

/** Returns how many boots have now failed in a row. */
export async function countFailedBoot({ tx, key }: LockedThread, generation: number): Promise<number> {
  const { failed_boots } = await tx.one<{ failed_boots: number }>(sql`
    update assignments set failed_boots = failed_boots + 1
    where thread_key = ${key} and generation = ${generation} returning failed_boots`);
  return failed_boots;
}

export function forgetFailedBoots({ tx, key }: LockedThread, generation: number | null): void {
  tx.send(sql`
    update assignments set failed_boots = 0 where thread_key = ${key} and generation = ${generation} and failed_boots > 0`);
}

export function changeModel({ tx, key }: LockedThread, generation: number, model: string | null): void {
  tx.send(sql`
    update assignments set model = ${model}, failed_boots = 0 where thread_key = ${key} and generation = ${generation}`);
}

export function moveAssignments({ tx, key }: LockedThread, fromVolumeId: string, toVolumeId: string): void {
  tx.send(
    sql`update assignments set volume_id = ${toVolumeId} where thread_key = ${key} and volume_id = ${fromVolumeId}`,
  );
}

export function markReleased({ tx, key, row }: LockedThread, how: { stopsSandbox: boolean; purges: boolean }): void {
  tx.send(sql`
    update assignments
    set released_at = coalesce(released_at, now()), stop_runtime = ${how.stopsSandbox},
      purge_pending = purge_pending or ${how.purges}
    where thread_key = ${key} and generation = ${row.generation}`);
}

export function markPurged({ tx, key }: LockedThread, generation: number): void {
  tx.send(sql`
    update assignments set purge_pending = false, agents_md_override = null, prompt = ''
    where thread_key = ${key} and generation <= ${generation}`);
}
