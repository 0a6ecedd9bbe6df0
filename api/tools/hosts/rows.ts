import type { JobOutcome, Task } from "../../../protocol/tool-host/link.ts";
import { type ToolCallClaims, toStoredClaims } from "../../base/auth/tokens.ts";
import type { Database, Queries, Transaction } from "../../base/db/database.ts";
import { json, seconds, sql } from "../../base/db/sql.ts";
import { requestToolHost, retireSandbox, touchToolHost } from "../../conversations/sandboxes/changes.ts";
import { HAS_REPLACED_KEY } from "../../secrets/install-keys.ts";

/** Key: a tool host's sandbox. One of its jobs was added, finished or removed. */
export const JOBS_TOPIC = "tool-jobs";

export type JobClaims = Omit<ToolCallClaims, "sandboxId" | "callId">;

export interface NewJob {
  id: string;
  codeId: string;
  task: Task;
  claims: JobClaims | undefined;
  timeoutSeconds: number;
  /** After this, its replica has given up or died. */
  lifeSeconds: number;
}

export interface StartedJob {
  id: string;
  code_id: string;
  task: string;
  /** Under their stored names, which is how a token carries them too. */
  claims: JobClaims | null;
  timeout_ms: number;
}

/** Held while a job is added and while a host is judged idle, so that no job goes to a host that is being stopped. */
async function lockTool(tx: Transaction, tool: string): Promise<void> {
  await tx.run(sql`select pg_advisory_xact_lock(hashtext(${JOBS_TOPIC}), hashtext(${tool}))`);
}

/** Queues a job for the tool's one host across all replicas, asking for a host if there is none. Returns its id. */
export async function addJob(tx: Transaction, job: NewJob): Promise<string> {
  const { id, codeId, task, claims, timeoutSeconds, lifeSeconds } = job;
  await lockTool(tx, task.tool);
  const hostId = (await touchToolHost(tx, task.tool)) ?? (await requestToolHost(tx, task.tool));
  await tx.run(sql`
    insert into tool_jobs (id, runtime_id, code_id, task, claims, timeout_ms, expires_at)
    values (${id}, ${hostId}, ${codeId}, ${JSON.stringify(task)}, ${json(claims && toStoredClaims(claims))},
      ${Math.ceil(timeoutSeconds * 1000)}, now() + ${seconds(lifeSeconds)})`);
  tx.notify(JOBS_TOPIC, hostId);
  return hostId;
}

/** A host that is being stopped starts none. */
export function startJobs(db: Queries, hostId: string, ids: string[]): Promise<StartedJob[]> {
  return db.rows(sql`
    update tool_jobs set started_at = now()
    where id = any(${ids}) and exists (select from runtimes where id = ${hostId} and stop_reason is null)
    returning id, code_id, task, claims, timeout_ms`);
}

/** The first outcome stands, so a host may report twice. */
export async function finishJob(tx: Transaction, hostId: string, id: string, outcome: JobOutcome): Promise<void> {
  await tx.run(sql`
    update tool_jobs set outcome = ${JSON.stringify(outcome)}
    where id = ${id} and runtime_id = ${hostId} and outcome is null`);
  tx.notify(JOBS_TOPIC, hostId);
}

export async function deleteJob(tx: Transaction, id: string): Promise<void> {
  await tx.run(sql`delete from tool_jobs where id = ${id}`);
}

/** Stops a host that has no job and has been given none for `idleSeconds`, or whose keys were replaced. */
export function stopIfIdle(db: Database, id: string, idleSeconds: number): Promise<void> {
  const isIdle = sql`id = ${id} and (idle_since <= clock_timestamp() - ${seconds(idleSeconds)} or ${HAS_REPLACED_KEY})
    and not exists (select from tool_jobs where runtime_id = ${id} and expires_at > now())`;
  return db.transaction(async (tx) => {
    const host = await tx.first<{ name: string }>(sql`select name from runtimes where ${isIdle}`);
    if (!host) return;
    await lockTool(tx, host.name);
    if (!(await tx.first(sql`select from runtimes where ${isIdle}`))) return;
    await tx.run(sql`delete from tool_jobs where runtime_id = ${id}`);
    await retireSandbox(tx, id, "It was idle.");
  });
}
