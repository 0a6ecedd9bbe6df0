import { within } from "../../../lib/timing.ts";
import type { Harness, Prompt, TurnOutcome, TurnSink } from "../../harnesses/harness.ts";
import type { Session } from "../session.ts";

export const INTERRUPTED: TurnOutcome = { status: "interrupted", text: "" };

/** The prompt got no answer, and the harness that it went to is of no more use. */
export interface LostPrompt {
  lost: string;
  byRestart: boolean;
}

export type Delivery = { outcome: TurnOutcome } | LostPrompt;

export interface Recipient extends TurnSink {
  stopping(): boolean;
  kill(): Promise<void>;
}

/** Sends a prompt once, and follows it until it is answered, stopped or lost. */
export async function deliver(session: Session, harness: Harness, prompt: Prompt, to: Recipient): Promise<Delivery> {
  const { changes, state, agent } = session;
  const { acceptMs, interruptMs } = session.around.timings;
  let [accepted, overdue, following, settled] = [false, false, true, false];
  const timer = setTimeout(() => {
    overdue = true;
    changes.notify();
  }, acceptMs);
  // Any output shows that the prompt was taken.
  const accept = (): boolean => {
    if (!following || accepted) return following;
    accepted = true;
    clearTimeout(timer);
    to.accepted();
    return true;
  };
  const running = harness
    .runTurn(prompt, {
      accepted: accept,
      event: (event) => accept() && to.event(event),
      usage: (usage) => accept() && to.usage(usage),
      answer: to.answer,
      mayResend: to.mayResend,
    })
    .finally(() => {
      settled = true;
      changes.notify();
    });

  try {
    const restarted = (): boolean => session.state.restarts > state.restarts;
    await Promise.race([running, changes.until(() => settled || overdue || restarted() || to.stopping())]);
    if (to.stopping()) {
      if (!settled) harness.interrupt().catch(() => {});
      const outcome = await within(interruptMs, running);
      if (!outcome) await to.kill();
      return { outcome: outcome && outcome.status !== "failed" ? outcome : INTERRUPTED };
    }
    if (!settled && overdue) {
      return { lost: `${agent.harness} did not take the prompt within ${acceptMs / 1000} seconds.`, byRestart: false };
    }
    if (!settled) return { lost: `${agent.harness} was restarted on request.`, byRestart: true };
    const outcome = await running;
    const diedFirst = !accepted && outcome.status === "failed" && outcome.errorClass === "crash";
    return diedFirst ? { lost: outcome.text, byRestart: false } : { outcome };
  } finally {
    following = false;
    clearTimeout(timer);
  }
}
