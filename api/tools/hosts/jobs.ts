import { ApiError } from "../../../lib/errors.ts";
import { type JobOutcome, type Task, TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import type { Core } from "../../base/core.ts";
import { newId } from "../../base/db/ids.ts";
import { seconds, sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { SANDBOX_TOPIC } from "../../base/topics.ts";
import { retireSandbox } from "../../conversations/sandboxes/changes.ts";
import type { Code } from "./code.ts";
import { addJob, deleteJob, JOBS_TOPIC, type JobClaims, stopIfIdle } from "./rows.ts";

/** How long after a job's time-out its host may take to say so. */
export const REPORT_SECONDS = 20;
const HOSTS_TRIED = 2;

export type JobCore = Pick<Core, "db" | "bus" | "log">;

export interface JobRequest {
  code: Code;
  task: Task;
  timeoutSeconds: number;
  claims?: JobClaims;
  signal: AbortSignal;
}

interface JobState {
  outcome: string | null;
  is_started: boolean;
  is_overdue: boolean;
  /** Why its host has gone, if it has. */
  stop_reason: string | null;
}

/** Has the tool's host do a job. One that has begun is never begun again; one that has not may move to a new host. */
export async function runJob(core: JobCore, request: JobRequest): Promise<JobOutcome> {
  const { tool } = request.task;
  for (let tried = 1; ; tried++) {
    const state = await tryHost(core, request);
    if (state?.outcome) return JSON.parse(state.outcome);
    if (!state) throw new ApiError(503, "TOOL_INTERRUPTED", `The call to ${tool} was cut off, and may have begun.`);
    if (state.is_started) {
      const why = state.stop_reason ?? "It stopped answering.";
      throw new ApiError(502, "TOOL_HOST_LOST", `The sandbox of ${tool} ended during the call. ${why}`);
    }
    if (state.stop_reason === null || tried === HOSTS_TRIED) {
      const why = state.stop_reason ?? `It had no room within ${TOOL_LIMITS.queueSeconds} s.`;
      throw new ApiError(503, "TOOL_UNAVAILABLE", `The sandbox of ${tool} did not take the call. ${why}`);
    }
  }
}

async function tryHost(
  core: JobCore,
  { code, task, timeoutSeconds, claims, signal }: JobRequest,
): Promise<JobState | undefined> {
  const { db, log } = core;
  const id = newId("job");
  const lifeSeconds = TOOL_LIMITS.queueSeconds + timeoutSeconds + 2 * REPORT_SECONDS;
  await code.store(db);
  const hostId = await db.transaction((tx) =>
    addJob(tx, { id, codeId: code.id, task, claims, timeoutSeconds, lifeSeconds }),
  );
  let state: JobState | undefined;
  try {
    state = await awaitEnd(core, id, hostId, timeoutSeconds, signal);
    return state;
  } finally {
    // Loading a tool is no sign that it will be called, so its host is not kept.
    await removeJob(core, id, hostId, state)
      .then(() => (task.kind === "describe" ? stopIfIdle(db, hostId, 0) : undefined))
      .catch((error) => log.warn({ err: error, tool: task.tool }, "A tool's job was not cleared up, and will expire"));
  }
}

async function awaitEnd(
  { db, bus }: JobCore,
  id: string,
  hostId: string,
  timeoutSeconds: number,
  signal: AbortSignal,
): Promise<JobState | undefined> {
  const wake = { topic: JOBS_TOPIC, key: hostId };
  const stopListening = bus.on(SANDBOX_TOPIC, hostId, () => bus.deliver(wake));
  const runSeconds = timeoutSeconds + REPORT_SECONDS;
  const queuedAt = performance.now();
  return waitFor(
    bus,
    { ...wake, signal, timeoutMs: (TOOL_LIMITS.queueSeconds + runSeconds + REPORT_SECONDS) * 1000 },
    async () => {
      const hasQueuedTooLong = performance.now() - queuedAt > TOOL_LIMITS.queueSeconds * 1000;
      const state = await db.first<JobState>(sql`
      select outcome, started_at is not null as is_started, stop_reason,
        coalesce(started_at < now() - ${seconds(runSeconds)}, ${hasQueuedTooLong}) as is_overdue
      from tool_jobs job join runtimes on runtimes.id = runtime_id where job.id = ${id}`);
      return state && (state.outcome || state.stop_reason !== null || state.is_overdue) ? state : undefined;
    },
  ).finally(stopListening);
}

/** A host that let a job run over, or took none though it had room, is replaced. */
function removeJob({ db }: JobCore, id: string, hostId: string, state: JobState | undefined): Promise<void> {
  return db.transaction(async (tx) => {
    await deleteJob(tx, id);
    if (state?.outcome) return;
    tx.notify(JOBS_TOPIC, hostId);
    if (!state?.is_overdue) return;
    const isBusy = await tx.first(
      sql`select from tool_jobs where runtime_id = ${hostId} and started_at is not null limit 1`,
    );
    if (state.is_started || !isBusy) await retireSandbox(tx, hostId, "It stopped answering.");
  });
}
