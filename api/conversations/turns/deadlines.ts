import { type Loop, startLoop } from "../../../lib/timing.ts";
import type { Core } from "../../base/core.ts";
import { type Sql, seconds, sql } from "../../base/db/sql.ts";
import type { ApiSettings } from "../../base/settings.ts";
import { DEADLINE_TOPIC } from "../../base/topics.ts";
import { replaceSandbox } from "../sandboxes/ensure.ts";
import { finishTurn, type TurnEnding } from "./finish.ts";
import { type TurnRow, withTurn } from "./rows.ts";
import { forgiveSleep, IS_AWAKE } from "./sleep.ts";

interface Deadline {
  id: string;
  kind: "cancel" | "hard" | "silence";
  linked: boolean;
  due_in_ms: number;
}

/** After a start or an outage, runners get this long to bring in what they finished meanwhile. */
const SETTLE_MS = 5000;

export function watchDeadlines({ db, bus, log, settings }: Pick<Core, "db" | "bus" | "log" | "settings">): Loop {
  const settleMs = Math.min(SETTLE_MS, settings.BOBBIN_GRACE_SECONDS * 1000);
  const loop = startLoop({
    everyMs: 1000 * Math.min(30, settings.BOBBIN_SILENCE_SECONDS / 2, settings.BOBBIN_TURN_SECONDS / 2),
    onError: (error) => log.warn({ err: error }, "Deadlines could not be checked"),
    async pass(): Promise<number | undefined> {
      if (bus.onlineMs < settleMs) return settleMs - bus.onlineMs;
      await forgiveSleep(db);
      const next = await db.first<Deadline>(deadlines(settings, sql`true`));
      if (!next || next.due_in_ms > 0) return next?.due_in_ms;
      await withTurn(db, next.id, async (thread, turn) => {
        const deadline = await thread.tx.first<Deadline>(deadlines(settings, sql`e.id = ${turn.id} and ${IS_AWAKE}`));
        if (!deadline || deadline.due_in_ms > 0) return;
        log.warn(
          { thread_key: thread.key, execution_id: turn.id, deadline: deadline.kind },
          "A turn passed its deadline",
        );
        await finishTurn(thread, turn, outcomeOf(deadline, turn, settings));
        // A runner that is cut off learns of the cancel when it returns. One that heard and did not stop is stuck.
        if (deadline.kind === "cancel" && !deadline.linked) return;
        await replaceSandbox(thread, turn.runtime_id ?? "", "Its turn did not stop in time.");
      });
      return 0;
    },
  });
  bus.on(DEADLINE_TOPIC, null, loop.wake);
  return loop;
}

/** The nearest deadline. Silence counts only while the runner is linked; the grace window covers the rest. */
function deadlines(settings: ApiSettings, filter: Sql): Sql {
  const silence = sql`case when open_tools = '{}' then ${seconds(settings.BOBBIN_SILENCE_SECONDS)}
    else ${seconds(settings.BOBBIN_TOOL_SILENCE_SECONDS)} end`;
  return sql`
    select e.id, kind, r.linked, 1000 * extract(epoch from due - clock_timestamp()) as due_in_ms
    from executions e join runtimes r on r.id = e.runtime_id, lateral (values
      ('cancel', cancel_requested_at + ${seconds(settings.BOBBIN_CANCEL_SECONDS)}),
      ('hard', started_at + make_interval(secs => paused_seconds + ${settings.BOBBIN_TURN_SECONDS})),
      ('silence', case when r.linked then greatest(heard_at, paused_until) + ${silence} end)
    ) as deadline (kind, due)
    where status in ('running', 'cancel_requested') and due is not null and ${filter}
    order by due limit 1`;
}

function outcomeOf({ kind }: Deadline, turn: TurnRow, settings: ApiSettings): TurnEnding {
  if (turn.status === "cancel_requested") return { status: "cancelled", reason: "cancelled" };
  const kept = "Its files are kept, so it can be asked to continue.";
  if (kind === "hard") {
    const error = `The turn was stopped at its limit of ${duration(settings.BOBBIN_TURN_SECONDS)}. ${kept}`;
    return { status: "failed_permanent", reason: "hard_deadline_exceeded", error };
  }
  const silence =
    turn.open_tools.length > 0
      ? `one tool call had run for ${duration(settings.BOBBIN_TOOL_SILENCE_SECONDS)}`
      : `the agent had been silent for ${duration(settings.BOBBIN_SILENCE_SECONDS)}`;
  const error = `The turn was stopped because ${silence}. ${kept}`;
  return { status: "failed_permanent", reason: "silence_deadline_exceeded", error };
}

function duration(count: number): string {
  return count >= 120 ? `${Math.round(count / 60)} minutes` : `${count} s`;
}
