import type { Database, Transaction } from "../../base/db/database.ts";
import { seconds, sql } from "../../base/db/sql.ts";
import { requestToolHost, retireSandbox, touchToolHost } from "../../conversations/sandboxes/changes.ts";

/** Key: a tool host's sandbox. One of its jobs was added, finished or removed. */
export const JOBS_TOPIC = "tool-jobs";

/** Held while a job is added and while a host is judged idle, so that no job goes to a host that is being stopped. */
async function lockTool(tx: Transaction, tool: string): Promise<void> {
  await tx.run(sql`select pg_advisory_xact_lock(hashtext(${JOBS_TOPIC}), hashtext(${tool}))`);
}

/** A tool has one host across all replicas. Returns its id, having asked for one if there is none. */
export async function useHost(tx: Transaction, tool: string): Promise<string> {
  await lockTool(tx, tool);
  return (await touchToolHost(tx, tool)) ?? requestToolHost(tx, tool);
}

/** Stops a host that has no job and has been given none for `idleSeconds`. */
export function stopIfIdle(db: Database, id: string, idleSeconds: number): Promise<void> {
  const isIdle = sql`id = ${id} and idle_since <= clock_timestamp() - ${seconds(idleSeconds)}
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
