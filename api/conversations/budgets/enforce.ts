import type { LockedThread } from "../threads/lock.ts";
import { cancelTurn } from "../turns/cancel.ts";
import { markOverBudget } from "../turns/changes.ts";
import { finishTurn } from "../turns/finish.ts";
import type { TurnRow } from "../turns/rows.ts";
import { whyOverBudget } from "./check.ts";

/** Fails a waiting turn that is over a cap, and returns whether it did. It ends as any turn does, so its thread is told. */
export async function refuseIfOverBudget(thread: LockedThread, turn: TurnRow): Promise<boolean> {
  const error = await whyOverBudget(thread.tx, turn);
  if (error) await finishTurn(thread, turn, { status: "failed_permanent", reason: "budget_exceeded", error });
  return error !== undefined;
}

/** Interrupts a running turn that is over a cap. As after any cancel, the gate refuses its writes from here on. */
export async function stopIfOverBudget(thread: LockedThread, turn: TurnRow): Promise<void> {
  if (turn.status !== "running") return;
  const why = await whyOverBudget(thread.tx, turn);
  if (!why) return;
  markOverBudget(thread, turn, why);
  await cancelTurn(thread, turn);
}
