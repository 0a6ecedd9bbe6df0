import { PING_MS } from "../../protocol/runner/link-constants.ts";

/** How long a sandbox goes on while no API answers it. @limit Sandboxes */
const UNANSWERED_MS = 600_000;
/** A harness's start. @limit Harnesses */
const HARNESS_START_MS = 120_000;
/** One outage of the model provider. The turn then fails. @limit Harnesses */
const PROVIDER_PATIENCE_MS = 15 * 60_000;

/** How long the runner waits for each thing, in milliseconds. */
export const TIMINGS = {
  pingMs: PING_MS,
  /** With no word from any API for this long, the runner exits. */
  unansweredMs: UNANSWERED_MS,
  harnessStartMs: HARNESS_START_MS,
  /** A prompt that the harness has not taken by then counts as undelivered. */
  acceptMs: 30_000,
  /** A harness that has not stopped by then is killed. */
  interruptMs: 5000,
  /** For an overloaded or rate-limited provider: the first wait, the longest, and how long one outage may last. */
  firstProviderWaitMs: 2000,
  maxProviderWaitMs: 60_000,
  providerPatienceMs: PROVIDER_PATIENCE_MS,
  firstCredentialPollMs: 2000,
  maxCredentialPollMs: 30_000,
};
export type Timings = typeof TIMINGS;
