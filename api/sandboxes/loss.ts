import type { TerminalReason } from "../../protocol/api/events.ts";
import { checkCredentials } from "../../protocol/runner/credentials.ts";
import { retireSandbox } from "../conversations/sandboxes/changes.ts";
import { hasUnfinishedTurns, replaceSandbox } from "../conversations/sandboxes/ensure.ts";
import { isRetired, type LockedSandbox } from "../conversations/sandboxes/rows.ts";
import { countFailedBoot, forgetFailedBoots } from "../conversations/threads/assignment-changes.ts";
import { failTurns } from "../conversations/turns/finish.ts";
import { loseAttempt } from "../conversations/turns/loss.ts";
import { currentTurn, isInSandbox } from "../conversations/turns/rows.ts";

/** Tries to start a sandbox for a turn. @limit Sandboxes */
const MAX_FAILED_BOOTS = 5;

export interface Loss {
  /** Why it was lost, in a sentence that users see. */
  why: string;
  /** No API was listening when it happened, so its last reports may be on the volume. */
  unseen?: boolean;
}

/** A sandbox is gone or given up. Its running turn is replayed or failed, and waiting turns get another sandbox. */
export async function loseSandbox(locked: LockedSandbox, { why, unseen = false }: Loss): Promise<void> {
  const { tx, sandbox, thread } = locked;
  if (isRetired(sandbox)) return;
  if (!thread || sandbox.generation === null) return retireSandbox(tx, sandbox.id, why);
  const turn = await currentTurn(thread);
  if (turn && isInSandbox(turn) && turn.runtime_id === sandbox.id) {
    await retireSandbox(tx, sandbox.id, why);
    await loseAttempt(thread, turn, why, unseen);
  } else if (await hasUnfinishedTurns(thread, sandbox.generation)) {
    const failed_boots = await countFailedBoot(thread, sandbox.generation);
    if (failed_boots >= MAX_FAILED_BOOTS) {
      return giveUp(locked, "sandbox_start_failed", `The sandbox failed to start ${failed_boots} times. ${why}`);
    }
  }
  await replaceSandbox(thread, sandbox.id, why);
}

/** Another sandbox would fare no better, so the turns that need this one fail now, with the cause. */
export async function giveUp(
  { tx, sandbox, thread }: LockedSandbox,
  reason: TerminalReason,
  why: string,
): Promise<void> {
  if (isRetired(sandbox)) return;
  await retireSandbox(tx, sandbox.id, why);
  if (!thread || sandbox.generation === null) return;
  forgetFailedBoots(thread, sandbox.generation);
  await failTurns(thread, sandbox.generation, reason, why);
}

export function giveUpOnCredentials(locked: LockedSandbox): Promise<void> {
  const { hint } = checkCredentials(locked.sandbox.harness ?? "", locked.sandbox.model, []);
  return giveUp(locked, "credentials_missing", `The wait for credentials ran out. ${hint}`);
}
