import type { Logger } from "pino";
import { noteTime, sleptSince } from "../../../lib/awake.ts";
import { CLOSE } from "../../../protocol/runner/link.ts";
import type { Core } from "../../base/core.ts";
import type { RunnerEnd } from "./runner-end.ts";

const WAKE_CHECK_MS = 5000;

export function issueTokens(
  { tokens, settings }: Pick<Core, "tokens" | "settings">,
  sandboxId: string,
): { credential: string; agent_token: string; expires_at: string } {
  const lifetime = settings.BOBBIN_RUNNER_CREDENTIAL_SECONDS;
  return {
    credential: tokens.issue("runner", { sandboxId }, lifetime),
    agent_token: tokens.issue("agent", { sandboxId }, lifetime),
    expires_at: new Date(Date.now() + lifetime * 1000).toISOString(),
  };
}

/**
 * A sliding window: tokens are issued again while the runner is linked and the database still vouches for it.
 * Returns the function that stops this.
 */
export function renewTokens(core: Pick<Core, "tokens" | "settings">, runner: RunnerEnd, log: Logger): () => void {
  const lifetimeMs = core.settings.BOBBIN_RUNNER_CREDENTIAL_SECONDS * 1000;
  const expiry = setTimeout(() => runner.close(CLOSE.expired, "The credential has expired."), lifetimeMs);
  let issuedAt = noteTime();
  const renew = async (): Promise<void> => {
    issuedAt = noteTime();
    try {
      if (!(await runner.fenced(async () => true))) return;
      runner.send({ type: "tokens", ...issueTokens(core, runner.sandboxId) });
      expiry.refresh();
    } catch (error) {
      log.warn({ err: error }, "A runner's credential could not be renewed");
    }
  };
  const renewal = setInterval(renew, lifetimeMs / 4);
  // Only this process knows that the machine slept, so its successor would find the tokens expired.
  const waking = setInterval(() => sleptSince(issuedAt) > 0 && renew(), WAKE_CHECK_MS);
  return () => {
    clearTimeout(expiry);
    clearInterval(renewal);
    clearInterval(waking);
  };
}
