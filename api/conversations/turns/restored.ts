import type { Database } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { dropInstallFact, storeFactStatement } from "../../base/install.ts";
import type { LockedThread } from "../threads/lock.ts";
import { finishTurn, type TurnEnding } from "./finish.ts";
import { type TurnRow, unfinishedTurns, withTurn } from "./rows.ts";

const FACT = "restored_turns";

/** What a restore runs, to list the turns that may have gone on after its backup. It suits every version's schema. */
export const NOTE_RESTORED_TURNS: string = storeFactStatement(
  FACT,
  "select json_agg(id)::text from executions where completed_at is null having count(*) > 0",
);

const ENDING: TurnEnding = {
  status: "failed_permanent",
  reason: "sandbox_lost",
  error:
    "Bobbin was restored from a backup that was made before this turn ended. What the turn did after that is not " +
    "known, so it was not run again. Check what it changed, and ask again if need be.",
};

/**
 * Outside writes made after a backup are on no record, so its unfinished turns must not be replayed. Call this before
 * any can begin.
 */
export async function failRestoredTurns(db: Database): Promise<void> {
  const turns = await db.rows<{ id: string }>(sql`
    select id from executions
    where id in (select json_array_elements_text(value::json) from install where name = ${FACT}) order by seq`);
  for (const { id } of turns) {
    await withTurn(db, id, async (thread, turn) => {
      // Another replica may have been here first, and the thread may have new turns since.
      if (!turn.completed_at && mayHaveWritten(turn)) await failWriters(thread);
    });
  }
  if (turns.length > 0) await dropInstallFact(db, FACT);
}

const mayHaveWritten = (turn: TurnRow): boolean => turn.effects !== "read_only";

/** It looks afresh each time, because ending a turn makes turns of the steers that it had not answered. */
async function failWriters(thread: LockedThread): Promise<void> {
  const turn = (await unfinishedTurns(thread)).find(mayHaveWritten);
  if (!turn) return;
  const isCancelled = turn.status === "cancel_requested";
  await finishTurn(thread, turn, isCancelled ? { status: "cancelled", reason: "cancelled" } : ENDING);
  await failWriters(thread);
}
