import type { RunsReply, WorkflowCheckpoint, WorkflowRun } from "../../../protocol/api/workflows.ts";
import { placeInTrace } from "../../base/trace-context.ts";
import { decodeError, decodeValue } from "../replay/values.ts";
import type { CheckpointRow } from "../store/checkpoints.ts";
import type { Run, RunSummary } from "../store/runs.ts";

export function summaryView(run: RunSummary): RunsReply["items"][number] {
  return {
    ok: true,
    run_id: run.id,
    trace_id: placeInTrace(run).traceId,
    workflow_name: run.workflow_name,
    workflow_version: run.workflow_version,
    parent_run_id: run.parent_run_id,
    trigger_key: run.trigger_key,
    schedule_id: run.schedule_id,
    thread_key: run.thread_key,
    status: run.status,
    error_text: run.error_text,
    waiting_on: run.waiting_on,
    created_at: run.created_at,
    started_at: run.started_at,
    completed_at: run.completed_at,
  };
}

export function runView(run: Run): WorkflowRun {
  return { ...summaryView(run), input_json: decodeValue(run.input), output_json: decodeValue(run.output) ?? null };
}

export function checkpointView(row: CheckpointRow): WorkflowCheckpoint {
  const { name, kind, status, value, attempts, waiting_on, created_at, updated_at } = row;
  return {
    checkpoint_name: name,
    step_kind: kind,
    status,
    state: status === "completed" ? (decodeValue(value) ?? null) : null,
    error_text: status !== "completed" && value !== null ? decodeError(value).message : null,
    attempts,
    waiting_on,
    created_at,
    updated_at,
  };
}

/** `rows` holds one more than `limit` if there is another page. */
export function pageOf<Row, Item>(
  rows: Row[],
  limit: number,
  cursorOf: (row: Row) => number,
  view: (row: Row) => Item,
): { items: Item[]; cursor: string | null; has_more: boolean } {
  const shown = rows.slice(0, limit);
  const last = shown.at(-1);
  return { items: shown.map(view), cursor: last ? String(cursorOf(last)) : null, has_more: rows.length > limit };
}
