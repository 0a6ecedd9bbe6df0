// When a pull request wakes its thread, and when following stops. It does no I/O.
import type { Watch } from "../../protocol/api/pull-requests.ts";
import type { State } from "./state.ts";
import type { Remark } from "./talk.ts";

/** Tries in a row to fix failing checks. @limit GitHub */
const MAX_FIXES = 3;
const HOW_TO_RESUME = "I still answer a mention, and `@bobbin resume` on the pull request has me follow it again.";
const ENDINGS: Record<string, string> = {
  budget_exceeded: "a budget is used up",
  cancelled: "my turn was stopped",
};

export interface Seen extends Pick<Watch, "is_busy" | "woken"> {
  remarks: Remark[];
  /** The checks have all ended, and were the same at the last look. A quick one can fail before the rest are listed. */
  isSettled: boolean;
  /** GitHub says so now, of this head. */
  isConflicting: boolean;
  hasPersonPushed: boolean;
}

export interface Decision {
  /** What the agent is to be told. */
  remarks: Remark[];
  checks: boolean;
  conflict: boolean;
  notice?: string;
  cancels?: boolean;
}

/** Changes `state` to say what has been dealt with. */
export function decide(state: State, seen: Seen): Decision {
  const decision: Decision = { remarks: [], checks: false, conflict: false };
  const stop = (why: string): void => {
    if (!state.isStopped)
      decision.notice = `I have stopped following this pull request, because ${why}. ${HOW_TO_RESUME}`;
    state.isStopped = true;
  };

  if (seen.woken?.terminal_reason && seen.woken.id !== state.judgedTurn) {
    state.judgedTurn = seen.woken.id;
    const why = ENDINGS[seen.woken.terminal_reason];
    if (why) stop(why);
  }
  if (seen.hasPersonPushed) stop("a person has pushed to its branch");
  for (const { key, command } of seen.remarks) {
    if (command) state.known.push(key);
    if (command) decision.cancels = command === "stop";
    if (command === "stop") stop("I was told to");
    if (command !== "resume") continue;
    Object.assign(state, { isStopped: false, fixes: 0, botTurns: 0, toldOfChecks: "", toldOfConflict: "" });
    decision.notice = "I am following this pull request again.";
  }
  // The agent may be about to push, and what gathers meanwhile makes one turn.
  if (seen.is_busy) return decision;

  const { total, passed, failed } = state.checks;
  // A head with no checks may only be waiting for them, if an earlier head had some.
  const isGreen = passed === total && (total > 0 || state.toldOfChecks === "");
  if (seen.isSettled && isGreen && !state.hasConflict) state.fixes = 0;
  const remarks = seen.remarks.filter(({ command }) => !command);
  state.known.push(...remarks.map(({ key }) => key));
  const checks = seen.isSettled && failed > 0 && state.toldOfChecks !== state.head;
  const conflict = seen.isConflicting && state.toldOfConflict !== state.head;
  const isOnlyBots = remarks.length > 0 && remarks.every(({ isFromBot }) => isFromBot);
  if ((checks || conflict) && state.fixes >= MAX_FIXES) stop("three fixes in a row have failed");
  if (isOnlyBots && state.botTurns >= MAX_FIXES) stop("I have answered bots three times in a row");
  if (state.isStopped) return { ...decision, remarks: remarks.filter((one) => one.isAddressed && !one.isFromBot) };

  if (checks) state.toldOfChecks = state.head;
  if (conflict) state.toldOfConflict = state.head;
  if (checks || conflict) state.fixes++;
  if (remarks.length > 0) state.botTurns = isOnlyBots ? state.botTurns + 1 : 0;
  return { ...decision, remarks, checks, conflict };
}
