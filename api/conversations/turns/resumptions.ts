import { type Loop, startLoop } from "../../../lib/timing.ts";
import type { Core } from "../../base/core.ts";
import { DEADLINE_TOPIC } from "../../base/topics.ts";
import { tellOfSpentCredit } from "./credit-alerts.ts";
import { markResumed, nextAccepted } from "./resume-offers.ts";
import { withTurn } from "./rows.ts";
import { wakeThread } from "./wake.ts";

const RESUME =
  "The model provider's limit, which stopped an earlier turn, has now reset. Carry on with that request, unless it has " +
  "been dealt with since. Check what was already done before you repeat anything.";

/** Does what follows from a provider's limits: wakes the threads that wait for a reset, and tells of spent credit. */
export function watchProviderLimits(core: Pick<Core, "db" | "bus" | "log" | "env">): Loop {
  const { db, bus, log } = core;
  const loop = startLoop({
    everyMs: 30_000,
    onError: (error) => log.warn({ err: error }, "Turns that wait for a provider's reset could not be checked"),
    async pass(): Promise<number | undefined> {
      await tellOfSpentCredit(core);
      const next = await nextAccepted(db);
      if (!next || next.due_in_ms > 0) return next?.due_in_ms;
      await withTurn(db, next.execution_id, async (thread, { id }) => {
        if (!(await markResumed(thread, id))) return;
        await wakeThread(thread, { id: `resume:${id}`, turnId: id, text: RESUME, resumesGoal: true });
      });
      return 0;
    },
  });
  bus.on(DEADLINE_TOPIC, null, loop.wake);
  return loop;
}
