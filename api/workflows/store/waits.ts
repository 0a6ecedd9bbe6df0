import type { CheckpointKind } from "../../../protocol/api/workflows.ts";
import type { AgentTurnResult } from "../../../sdk/workflow-context.ts";
import type { Database, Queries } from "../../base/db/database.ts";
import { type Sql, sql } from "../../base/db/sql.ts";
import type { Result, Settled } from "../replay/host.ts";
import { failure, namedError } from "../replay/values.ts";
import { RUNS_TOPIC } from "../topics.ts";
import { findRun, queueWaitingRuns } from "./runs.ts";

/** When the thing that `wait` is for happened, or infinity. A run or turn that does not exist counts as over. */
const HAPPENED_AT = sql`case wait.kind
  when 'event' then coalesce((select created_at from workflow_events where key = wait.wait_key), 'infinity')
  when 'workflow' then coalesce(
    (select coalesce(completed_at, 'infinity') from workflow_runs where id = wait.wait_key), wait.created_at)
  when 'agent_turn' then coalesce(
    (select coalesce(completed_at, 'infinity') from executions where id = wait.wait_key), wait.created_at)
  else 'infinity' end`;

/** Which waits to look at. */
export const waits = {
  all: sql`wait.kind in ('event', 'workflow', 'agent_turn')`,
  forTurns: sql`wait.kind = 'agent_turn'`,
  forEvent: (key: string): Sql => sql`wait.kind = 'event' and wait.wait_key = ${key}`,
  forRun: (id: string): Sql => sql`wait.kind = 'workflow' and wait.wait_key = ${id}`,
  ofRun: (id: string): Sql => sql`wait.run_id = ${id}`,
};

/**
 * Queues the suspended runs among `which` whose wait is over, and returns how many runs have such a wait.
 * Each side of a wait calls this after its own commit, so at least one sees the other's row without any lock.
 */
export async function wakeRuns(db: Database, which: Sql): Promise<number> {
  const { count } = await db.one<{ count: number }>(sql`
    with ready as (
      select distinct run_id collate "default" from workflow_checkpoints wait
      where wait.status = 'waiting' and ${which} and ${HAPPENED_AT} < 'infinity'),
    woken as (${queueWaitingRuns(sql`array(select run_id from ready)`)})
    select count(*) from workflow_runs where id = any(array(select run_id from ready)) and completed_at is null`);
  if (count > 0) await announceRuns(db);
  return count;
}

export function announceRuns(db: Database): Promise<void> {
  return db.transaction(async (tx) => tx.notify(RUNS_TOPIC));
}

interface OpenWait {
  name: string;
  kind: CheckpointKind;
  wait_key: string | null;
  has_happened: boolean;
  ms_left: number | null;
}

/** What happened after a wait's deadline does not count, however late the run comes to look. */
export async function settleWaits(db: Queries, runId: string, names: string[]): Promise<Settled> {
  const open = await db.rows<OpenWait>(sql`
    select name, kind, wait_key, happened_at < coalesce(wake_at, 'infinity') as has_happened,
      extract(epoch from wake_at - now()) * 1000 as ms_left
    from workflow_checkpoints wait, lateral (select ${HAPPENED_AT} as happened_at) source
    where run_id = ${runId} and status = 'waiting' and name = any(${names})
    order by least(happened_at, wake_at), position`);
  const settled: Settled = { over: [], nextMs: null };
  for (const wait of open) {
    const { name, ms_left } = wait;
    if (wait.has_happened) settled.over.push({ name, ...(await resultOf(db, wait)) });
    else if (ms_left === null) continue;
    else if (ms_left > 0) settled.nextMs ??= ms_left;
    else if (wait.wait_key === null) settled.over.push({ name, status: "completed", value: null });
    else settled.over.push({ name, ...failure(namedError("TimeoutError", `The wait "${name}" timed out.`)) });
  }
  return settled;
}

function resultOf(db: Queries, { kind, wait_key }: OpenWait): Promise<Result> {
  if (kind === "workflow") return runResult(db, String(wait_key));
  if (kind === "agent_turn") return turnResult(db, String(wait_key));
  return db.one(sql`select 'completed' as status, payload as value from workflow_events where key = ${wait_key}`);
}

async function runResult(db: Queries, id: string): Promise<Result> {
  const run = await findRun(db, id);
  if (run?.status === "completed") return { status: "completed", value: run.output };
  if (!run) return failure(namedError("WorkflowError", `There is no workflow run with the id ${id}.`));
  const how = run.status === "cancelled" ? "was cancelled." : `failed: ${run.error_text}`;
  return failure(namedError("WorkflowError", `The workflow ${run.workflow_name} (${id}) ${how}`));
}

async function turnResult(db: Queries, id: string): Promise<Result> {
  const turn = await db.first<AgentTurnResult & { status: string; error_text: string | null; code: string }>(sql`
    select coalesce(result_text, '') as "resultText", id as "executionId", thread_key as "threadKey",
      status, error_text, terminal_reason as code
    from executions where id = ${id}`);
  if (!turn) return failure(namedError("AgentTurnError", `The agent's turn ${id} was purged with its thread.`));
  const { status, error_text, code, ...result } = turn;
  if (status === "completed") return { status, value: JSON.stringify(result) };
  const how = status === "cancelled" ? "was cancelled." : `failed: ${error_text}`;
  return failure(Object.assign(namedError("AgentTurnError", `The agent's turn ${id} ${how}`), { code }));
}
