import type { ModelRefusal } from "../../../protocol/runner/model-refusal.ts";
import type { Failure, SinkEvent } from "../../harnesses/harness.ts";
import type { Timings } from "../timings.ts";
import { AFTER_CUT_OFF, AFTER_OUTAGE } from "./notes.ts";
import type { OutageListener } from "./outage.ts";
import { Outage, remainingMs, waitEvent } from "./outage.ts";
import type { Round } from "./round.ts";

/** Times that a cut-off answer is continued. It is then marked as cut off. @limit Harnesses */
const MAX_CONTINUATIONS = 3;
const CUT_OFF_MARK = "\n\n_(Cut off here by the model's output limit. Ask me to go on.)_";
/** A reset that is nearer than this is not worth offering. */
const NEAREST_RESET_MS = 60_000;

export interface Prompter {
  timings: Timings;
  /** Sends a note into the same conversation. */
  followUp(note: string): Promise<Round>;
  tell(event: SinkEvent): void;
  noteOutage: OutageListener;
  /** Rejects if the turn is stopped meanwhile. */
  wait(ms: number): Promise<void>;
}

/**
 * Keeps one conversation going, from its first round, through outages and output limits. It never sends the request
 * again, only a note to carry on, so nothing that was done is repeated.
 */
export async function seeThrough(first: Round, prompter: Prompter): Promise<Round> {
  let round = first;
  let outage: Outage | undefined;
  let continuations = 0;
  const followUp = async (note: string): Promise<void> => {
    const next = await prompter.followUp(note);
    if (next.hasWorked || next.outcome.status === "completed") outage = undefined;
    round = { ...next, hasSpoken: round.hasSpoken || next.hasSpoken, hasWorked: round.hasWorked || next.hasWorked };
  };
  for (;;) {
    const { outcome, refusal } = round;
    if (outcome.status !== "failed") {
      if (!outcome.isCutOff) return round;
      if (continuations++ >= MAX_CONTINUATIONS)
        return { ...round, outcome: { ...outcome, text: marked(outcome.text) } };
      await followUp(AFTER_CUT_OFF);
      continue;
    }
    outage ??= new Outage(prompter.timings);
    const waitMs = outage.nextWaitMs(outcome, refusal);
    if (waitMs === undefined)
      return { ...round, outcome: withReset(outcome, refusal), isOutageTooLong: outage.isTooLong };
    prompter.noteOutage(outcome.errorClass, outage.lastedMs + waitMs);
    prompter.tell(waitEvent(outcome, waitMs));
    await prompter.wait(waitMs);
    await followUp(AFTER_OUTAGE);
  }
}

/** A code block that is left open would swallow the mark. */
function marked(text: string): string {
  const isInCode = (text.match(/^\s*```/gm) ?? []).length % 2 === 1;
  return `${text}${isInCode ? "\n```" : ""}${CUT_OFF_MARK}`.trimStart();
}

function withReset(failure: Failure, refusal: ModelRefusal | undefined): Failure {
  const ms = remainingMs(refusal) ?? 0;
  const isLimit = failure.errorClass === "rate_limit" || failure.errorClass === "overload";
  if (!isLimit || failure.cause === "credit_spent" || ms < NEAREST_RESET_MS) return failure;
  return { ...failure, resetsAt: new Date(Date.now() + ms).toISOString() };
}
