import type { MeterReply, MeterRequest, ModelCall } from "../../../protocol/api/model-calls.ts";
import type { Core } from "../../base/core.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { withThread } from "../threads/lock.ts";
import { markUsage } from "../turns/changes.ts";
import { TURN_COLUMNS, type TurnRow } from "../turns/rows.ts";
import { whyNoCall, whyOverBudget } from "./check.ts";
import { stopIfOverBudget } from "./enforce.ts";
import { bookedFor, chargeCall } from "./ledger.ts";
import { costOf, type Price } from "./prices.ts";

type Services = Pick<Core, "db" | "log">;

/** Books the calls that a sandbox's proxy reports, and says whether it may make another. */
export async function meter(
  core: Services,
  prices: Price[],
  sandboxId: string,
  { calls, next }: MeterRequest,
): Promise<MeterReply> {
  for (const call of calls) await book(core, prices, sandboxId, call);
  return { over_budget: (next && (await whyNoNextCall(core, sandboxId, next.execution_id))) ?? null };
}

async function book({ db, log }: Services, prices: Price[], sandboxId: string, call: ModelCall): Promise<void> {
  // A failure here would hold up the proxy's later reports for ever.
  const cost = await costOf(call, prices).catch((error) => {
    log.warn({ err: error, model: call.model }, "A model call could not be priced");
    return null;
  });
  const turn = await turnOf(db, sandboxId, call.execution_id);
  await db.transaction((tx) => chargeCall(tx, sandboxId, turn, { ...call, cost_usd: cost }));
  if (!turn) return;
  // Apart from the booking, so that the turn's own events wait for the lock as briefly as can be.
  await withThread(db, turn.thread_key, async (thread) => {
    const booked = await bookedFor(thread.tx, turn.id);
    if (booked) markUsage(thread, turn, booked);
  });
}

async function whyNoNextCall({ db }: Services, sandboxId: string, turnId: string | null): Promise<string | undefined> {
  const turn = await turnOf(db, sandboxId, turnId);
  if (!turn) return whyNoCall(db);
  const why = await whyOverBudget(db, turn);
  if (!why) return undefined;
  await withThread(db, turn.thread_key, async (thread) => {
    const now = await turnOf(thread.tx, sandboxId, turn.id);
    if (now) await stopIfOverBudget(thread, now);
  });
  return why;
}

/** Between turns, a call counts against the last one, which left its caller running. */
function turnOf(db: Queries, sandboxId: string, turnId: string | null): Promise<TurnRow | undefined> {
  const which = turnId
    ? sql`id = ${turnId}`
    : sql`thread_key = (select thread_key from runtimes where id = ${sandboxId}) and attempts > 0`;
  return db.first(sql`select ${TURN_COLUMNS} from executions where ${which} order by seq desc limit 1`);
}
