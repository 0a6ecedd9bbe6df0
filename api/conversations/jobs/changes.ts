import { ApiError } from "../../../lib/errors.ts";
import { JOB_LIMITS } from "../../../protocol/api/job-limits.ts";
import { newId } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import type { LockedThread } from "../threads/lock.ts";
import { currentTurn } from "../turns/rows.ts";

// Every write to `jobs`, in the order of a job's life.

export interface JobRow {
  id: string;
  execution_id: string;
  command: string;
}

/** The API picks the turn, so that a sandbox cannot wake its thread with the rights of an earlier requester. */
export async function startJob(thread: LockedThread, sandboxId: string, command: string): Promise<string> {
  const turn = await currentTurn(thread);
  if (turn?.status !== "running" || turn.runtime_id !== sandboxId) {
    throw new ApiError(409, "NO_RUNNING_TURN", "A background job can be started only during a turn.");
  }
  const id = newId("job");
  const stored = await thread.tx.run(sql`
    insert into jobs (id, thread_key, generation, execution_id, runtime_id, command)
    select ${id}, ${thread.key}, ${turn.generation}, ${turn.id}, ${sandboxId}, ${command}
    where (select count(*) from jobs where runtime_id = ${sandboxId}) < ${JOB_LIMITS.perSandbox}`);
  if (stored > 0) return id;
  throw new ApiError(429, "TOO_MANY_JOBS", `A sandbox may run ${JOB_LIMITS.perSandbox} background jobs at once.`);
}

/** Returns nothing if it had ended before. */
export function endJob({ tx, key }: LockedThread, id: string): Promise<JobRow | undefined> {
  return tx.first(sql`delete from jobs where id = ${id} and thread_key = ${key} returning id, execution_id, command`);
}

export function purgeJobs({ tx, key }: LockedThread, generation: number): void {
  tx.send(sql`delete from jobs where thread_key = ${key} and generation <= ${generation}`);
}
