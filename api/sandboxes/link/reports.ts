import { describeIssues } from "../../../lib/errors.ts";
import { byteLength, cleanJson } from "../../../lib/text.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { type AttemptRef, type Report, report as reportSchema } from "../../../protocol/runner/link.ts";
import { SANDBOX_TOPIC } from "../../base/topics.ts";
import { markAcked, markBootState } from "../../conversations/sandboxes/changes.ts";
import { findSandbox, type LockedSandbox } from "../../conversations/sandboxes/rows.ts";
import { forgetFailedBoots } from "../../conversations/threads/assignment-changes.ts";
import type { LockedThread } from "../../conversations/threads/lock.ts";
import { saveProgress } from "../../conversations/turns/changes.ts";
import { loseAttempt } from "../../conversations/turns/loss.ts";
import { isCurrentAttempt, recordReport } from "../../conversations/turns/record.ts";
import { currentTurn } from "../../conversations/turns/rows.ts";
import { recordBuild } from "../../environments/changes.ts";
import { giveUp } from "../loss.ts";

export interface Batch {
  runtime_id: string;
  first_seq: number;
  /** Null stands for one that could not be read. It keeps its number. */
  reports: (Report | null)[];
}

/** What comes out of a sandbox is untrusted. A bad report is dropped alone. */
export function parseReport(value: unknown, mayBeLarge: boolean, onBad: (why: string) => void): Report | null {
  const parsed = reportSchema.safeParse(value);
  if (!parsed.success) onBad(describeIssues(parsed.error));
  else if (mayBeLarge && byteLength(JSON.stringify(cleanJson(parsed.data))) > LIMITS.eventBytes + 1024)
    onBad("it is too large");
  else return parsed.data;
  return null;
}

/** A turn's usage waits for the proxy's count. Text that came with it is committed first, so that readers need not wait too. */
export function splitBeforeUsage(batch: Batch): Batch[] {
  const types = batch.reports.map((report) => (report?.kind === "event" ? report.event.type : undefined));
  const cut = types.slice(0, Math.max(types.indexOf("usage"), 0)).lastIndexOf("text_delta") + 1;
  if (cut === 0) return [batch];
  return [
    { ...batch, reports: batch.reports.slice(0, cut) },
    { ...batch, first_seq: batch.first_seq + cut, reports: batch.reports.slice(cut) },
  ];
}

/** Commits a batch, leaving out what was committed before. Returns the attempts whose reports were stale. */
export async function applyBatch(locked: LockedSandbox, batch: Batch): Promise<AttemptRef[]> {
  const { tx, sandbox, thread } = locked;
  const isOwn = batch.runtime_id === sandbox.id;
  const author = isOwn ? sandbox : await findSandbox(tx, batch.runtime_id);
  // A runner may speak only for those that had its volume before it.
  if (!author || author.volume_id !== sandbox.volume_id) return [];
  const reports = batch.reports.slice(Math.max(author.acked_seq + 1 - batch.first_seq, 0));
  if (reports.length === 0) return [];
  const lastSeq = batch.first_seq + batch.reports.length - 1;
  markAcked(tx, author.id, lastSeq);
  if (isOwn && thread && author.acked_seq === 0) await endRecovery(thread, sandbox.generation);

  const stale = new Map<string, AttemptRef>();
  let turn = thread && (await currentTurn(thread));
  let isHeard = false;
  for (const report of reports) {
    if (report?.kind === "boot") {
      if (!isOwn) continue;
      await recordBoot(locked, report);
      if (report.state === "failed") return [];
    } else if (report?.kind === "build") {
      if (isOwn && sandbox.name) await recordBuild(tx, sandbox.id, report);
    } else if (report && thread && isCurrentAttempt(turn, author.id, report)) {
      await recordReport(thread, turn, report);
      isHeard ||= report.kind !== "working" || turn.open_tools.length > 0;
      if (turn.completed_at) turn = undefined;
    } else if (report && isOwn) {
      stale.set(`${report.execution_id} ${report.attempt}`, {
        execution_id: report.execution_id,
        attempt: report.attempt,
      });
    }
  }
  if (thread && turn && isHeard) saveProgress(thread, turn);
  return [...stale.values()];
}

/** A runner's first report comes after all that it found on the volume, so a turn still open by then was cut short. */
async function endRecovery(thread: LockedThread, generation: number | null): Promise<void> {
  const turn = await currentTurn(thread);
  if (!turn?.salvaging || turn.generation !== generation) return;
  const lost = await findSandbox(thread.tx, turn.runtime_id ?? "");
  await loseAttempt(thread, turn, lost?.stop_reason ?? "", false);
}

async function recordBoot(locked: LockedSandbox, report: Extract<Report, { kind: "boot" }>): Promise<void> {
  const { tx, sandbox, thread } = locked;
  const { state, error } = report;
  const isRoutine = (state === "prompt_accepted" || state === "running") && sandbox.boot_state !== "blocked";
  markBootState(locked, report);
  if (thread && state === "ready_for_prompt") forgetFailedBoots(thread, sandbox.generation);
  if (!isRoutine) tx.notify(SANDBOX_TOPIC, sandbox.id);
  if (state !== "failed") return;
  const reason = error?.kind === "prompt_delivery" ? "prompt_not_accepted" : "sandbox_start_failed";
  await giveUp(locked, reason, error?.message ?? report.detail ?? "The sandbox could not boot.");
}
