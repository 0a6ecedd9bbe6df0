import type { Question } from "../../../protocol/runner/link.ts";
import type { Queries } from "../../base/db/database.ts";
import { findSandbox } from "../../conversations/sandboxes/rows.ts";
import { mayResend } from "../../conversations/turns/outside-writes.ts";
import { currentTurn } from "../../conversations/turns/rows.ts";
import { transcriptBefore } from "../../conversations/turns/transcript.ts";
import type { RunnerEnd } from "./runner-end.ts";

/** A runner learns only of its own thread, whichever turn it names. */
export async function answer(db: Queries, runner: RunnerEnd, question: Question): Promise<string | boolean> {
  if (question.kind === "transcript") {
    const sandbox = await findSandbox(db, runner.sandboxId);
    return transcriptBefore(db, sandbox?.thread_key ?? "", question.execution_id, question.brief);
  }
  const isSafe = await runner.fenced(async ({ tx, thread }) => {
    const turn = thread && (await currentTurn(thread));
    const isRunning =
      turn?.id === question.execution_id && turn.attempts === question.attempt && turn.status === "running";
    return isRunning && mayResend(tx, turn);
  });
  return isSafe ?? false;
}
