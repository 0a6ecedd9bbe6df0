import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import type { Traced } from "../base/trace-context.ts";
import { type Span, spanOf, spanUnder } from "./span.ts";

const MOST_STEPS = 5000;

interface Ended {
  name: string;
  status: string;
  start: string;
  end: string;
}

/** A run's turns and child runs are exported by themselves, as spans under it. No input, result or error is read. */
export async function runSpans(db: Queries, id: string): Promise<Span[]> {
  const run = await db.first<Traced & Ended>(sql`
    select id, traceparent, workflow_name as name, status, created_at as start, completed_at as end
    from workflow_runs where id = ${id}`);
  if (!run) return [];
  const steps = await db.rows<Ended & { kind: string; attempts: number }>(sql`
    select name, kind, status, attempts, created_at as start, updated_at as end
    from workflow_checkpoints where run_id = ${id} order by position limit ${MOST_STEPS}`);
  const errorOf = (status: string): string | undefined => (status.startsWith("failed") ? "failed" : undefined);
  return [
    spanOf(run, {
      name: `invoke_workflow ${run.name}`,
      start: run.start,
      end: run.end,
      error: errorOf(run.status),
      attributes: {
        "gen_ai.operation.name": "invoke_workflow",
        "gen_ai.workflow.name": run.name,
        "bobbin.run_id": run.id,
        "bobbin.status": run.status,
      },
    }),
    ...steps.map(({ name, kind, status, attempts, ...times }) =>
      spanUnder(run, name, {
        name: kind,
        ...times,
        error: errorOf(status),
        attributes: { "bobbin.step": name, "bobbin.status": status, "bobbin.attempts": attempts },
      }),
    ),
  ];
}
