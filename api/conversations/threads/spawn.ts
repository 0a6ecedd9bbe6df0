import { ApiError } from "../../../lib/errors.ts";
import type { Selectors } from "../../../protocol/api/conversations.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { sql } from "../../base/db/sql.ts";
import { SANDBOX_TOPIC } from "../../base/topics.ts";
import { claimWarmSandbox, keepSandbox } from "../sandboxes/changes.ts";
import { ensureSandbox, retireIfDrained } from "../sandboxes/ensure.ts";
import type { AgentChoice } from "./agent-choice.ts";
import { insertAssignment } from "./assignment-changes.ts";
import { type AssignmentRow, activeAssignment, assignmentOf } from "./assignments.ts";
import type { LockedThread } from "./lock.ts";
import { changeThread, touchThread } from "./lock.ts";
import { noteModelChoice, wasDropped } from "./model-choice.ts";
import { release } from "./release.ts";
import { isSameRepo } from "./repos.ts";

/** All that a spawn needs, worked out before the thread's lock is taken. */
export interface SpawnPlan {
  given: Selectors;
  choice: AgentChoice;
  /** The model that the choice would have, had none been given. */
  usualModel: string | null;
  origin: Origin;
  /** What a warm sandbox must have been started with to serve this choice. */
  fingerprint: string;
}

/** Keeps the active assignment, or makes the next one. Either way a sandbox is on its way, but not waited for. */
export async function spawn(thread: LockedThread, plan: SpawnPlan, { replace = false } = {}): Promise<AssignmentRow> {
  const active = await activeAssignment(thread);
  if (active) {
    const field = await differingSelector(thread, active, plan);
    if (!field) return ensureSandbox(thread, active);
    // Bobbin itself dropped this model after it failed, so asking for it again is no mismatch.
    const asksAgain = field === "model" && (await wasDropped(thread, active.generation, plan.choice.model));
    if (!replace && !asksAgain) throw mismatch(field);
    await release(thread, { cancel_inflight: false, stop_runtime: true, purge: false }, []);
  }
  return ensureSandbox(thread, await assign(thread, plan));
}

async function assign(
  thread: LockedThread,
  { given, usualModel, choice, fingerprint, origin }: SpawnPlan,
): Promise<AssignmentRow> {
  const { tx, row } = thread;
  const previous = row.generation > 0 ? await assignmentOf(thread, row.generation) : undefined;
  changeThread(thread, {
    generation: row.generation + 1,
    started_by: row.started_by ?? (previous ? null : origin.key),
  });
  touchThread(thread);
  const sandbox = row.volume_id
    ? previous?.branch === choice.branch
      ? await keepSandbox(thread, previous.runtime_id, choice)
      : undefined
    : await claimWarmSandbox(thread, fingerprint, choice);
  if (sandbox) changeThread(thread, { volume_id: sandbox.volume_id });
  const assignment = await insertAssignment(thread, choice, origin, sandbox?.id);
  if (given.model) noteModelChoice(thread, given.model, usualModel);
  if (sandbox) tx.notify(SANDBOX_TOPIC, sandbox.id);
  else if (previous) await retireIfDrained(thread, previous);
  return assignment;
}

async function differingSelector(
  thread: LockedThread,
  active: AssignmentRow,
  { given, choice }: SpawnPlan,
): Promise<string | undefined> {
  const hasOverride = (): Promise<unknown> =>
    thread.tx.first(sql`
      select from assignments where thread_key = ${thread.key} and generation = ${active.generation}
        and agents_md_override = ${choice.override}`);
  const differs = {
    harness: (given.harness || given.engine) && choice.harness !== active.harness,
    model: given.model && choice.model !== active.model,
    effort: given.effort && choice.effort !== active.effort,
    persona_id: given.persona_id && choice.personaId !== active.persona_id,
    repo: given.repo && !isSameRepo(choice.repo, active.repo),
    environment: given.environment && choice.environment !== active.environment,
    branch: (given.branch || (given.repo && choice.branch)) && choice.branch !== active.branch,
    agents_md_override: given.agents_md_override && !(await hasOverride()),
  };
  return Object.entries(differs).find(([, isDifferent]) => isDifferent)?.[0];
}

function mismatch(field: string): ApiError {
  return new ApiError(
    409,
    "ACTIVE_ASSIGNMENT_PROMPT_MISMATCH",
    `${field}: differs from the thread's active assignment. Release the thread, or spawn with replace; it keeps its files and conversation.`,
  );
}
