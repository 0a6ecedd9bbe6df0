import type { TerminalReason } from "../../../protocol/api/events.ts";
import type { FailureCause } from "../../../protocol/api/harness-events.ts";
import { sql } from "../../base/db/sql.ts";
import { changeModel } from "./assignment-changes.ts";
import type { LockedThread } from "./lock.ts";

interface Failure {
  reason: TerminalReason;
  error?: string;
  cause?: FailureCause;
}

/** After these, an error that names a model is about that model. A rate limit names one too, and is not. */
const MAY_BLAME_MODEL: TerminalReason[] = ["harness_error", "sandbox_start_failed", "auth_failed"];

/** For the thread's present generation, whose spawn named a model. */
export function noteModelChoice({ tx, key, row }: LockedThread, chosen: string, usual: string | null): void {
  tx.send(sql`
    insert into model_choices (thread_key, generation, chosen, usual) values (${key}, ${row.generation}, ${chosen}, ${usual})`);
}

export async function wasDropped(
  { tx, key }: LockedThread,
  generation: number,
  model: string | null,
): Promise<boolean> {
  const found = await tx.first(sql`
    select from model_choices where thread_key = ${key} and generation = ${generation} and chosen = ${model} and is_dropped`);
  return found !== undefined;
}

/**
 * If a turn failed because of the model that was asked for, the assignment goes back to the last one that answered in
 * this thread, or else to the usual one. It keeps its generation. Returns a sentence that says so.
 */
export async function dropFailedModel(
  thread: LockedThread,
  generation: number,
  { reason, error = "", cause }: Failure,
): Promise<string | undefined> {
  if (cause !== "unknown_model" && reason !== "credentials_missing" && !MAY_BLAME_MODEL.includes(reason))
    return undefined;
  const { tx, key } = thread;
  const answered = sql`exists (
    select from executions where thread_key = ${key} and generation = a.generation and status = 'completed')`;
  const choice = await tx.first<{ chosen: string; fallback: string | null; has_answered: boolean }>(sql`
    select chosen, ${answered} as has_answered,
      (select model from (
        select a.model, a.generation from assignments a
        where a.thread_key = ${key} and a.generation < ${generation} and a.harness = own.harness
          and a.model is distinct from c.chosen and ${answered}
        union all select c.usual, 0
      ) candidates order by generation desc limit 1) as fallback
    from model_choices c join assignments a using (thread_key, generation), lateral (select a.harness) own
    where thread_key = ${key} and generation = ${generation} and not is_dropped`);
  if (!choice || choice.fallback === choice.chosen) return undefined;
  const { chosen, fallback, has_answered } = choice;
  const isNamed = error.toLowerCase().includes(chosen.toLowerCase().replace(/^.*\//, ""));
  const isSuspect = !has_answered && (isNamed || reason === "credentials_missing");
  if (cause !== "unknown_model" && !isSuspect) return undefined;
  tx.send(sql`update model_choices set is_dropped = true where thread_key = ${key} and generation = ${generation}`);
  changeModel(thread, generation, fallback);
  return `The model ${chosen} could not be used, so this thread goes back to ${fallback ?? "the default model"}.`;
}
