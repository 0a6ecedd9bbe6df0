import { pause } from "../../lib/timing.ts";

/** Past this, a lane gives up on its thread and the checks find out why. */
const PATIENCE_MS = 240_000;

/** A script's way with an API that comes and goes. */
export async function untilAnswered(request) {
  for (const deadline = Date.now() + PATIENCE_MS; ; await pause(200)) {
    try {
      return await request();
    } catch (error) {
      if (error.status < 500 || Date.now() > deadline) throw error;
    }
  }
}

export async function waitFor(condition, timeoutMs = PATIENCE_MS) {
  for (const deadline = Date.now() + timeoutMs; ; ) {
    const answer = condition();
    if (await answer) return true;
    if (Date.now() > deadline) return false;
    // A condition that asks the API is tried less often, so that waiting is not most of the load.
    await pause(answer instanceof Promise ? 250 : 50);
  }
}
