import { truncateBytes } from "../../../lib/text.ts";
import type { OutsideWrite } from "../../../protocol/api/events.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import type { LockedThread } from "../threads/lock.ts";
import { TURN_COLUMNS, type TurnRow } from "./rows.ts";

/** A sandbox, whatever it is doing now, or one attempt of a turn. */
export type Writer = { sandboxId: string } | { turnId: string; attempt: number };

export type WriteVerdict =
  | { allowed: true; turnId: string | null; attempt: number | null }
  | { allowed: false; code: "ATTEMPT_REVOKED" | "READ_ONLY_TURN"; message: string };

/** Entries listed in a turn's `outside_writes`. @limit Threads */
export const LISTED_WRITES = 50;

const REVOKED: WriteVerdict = {
  allowed: false,
  code: "ATTEMPT_REVOKED",
  message: "This turn was stopped or has moved to another sandbox, so it may no longer change anything outside.",
};
const READ_ONLY: WriteVerdict = {
  allowed: false,
  code: "READ_ONLY_TURN",
  message: "This turn is read-only, so it may not send a request that could change something outside.",
};

/** Under the thread's lock, so a revocation either comes first and refuses this, or comes second and sees it. */
export async function checkOutsideWrite({ tx, key }: LockedThread, writer: Writer): Promise<WriteVerdict> {
  if ("turnId" in writer) {
    const turn = await tx.first<TurnRow>(sql`
      select ${TURN_COLUMNS} from executions where id = ${writer.turnId} and thread_key = ${key}`);
    return turn?.status === "running" && turn.attempts === writer.attempt ? verdictFor(turn) : REVOKED;
  }
  const isLive = await tx.first(sql`
    select from runtimes where id = ${writer.sandboxId} and thread_key = ${key} and state in ('starting', 'live')`);
  if (!isLive) return REVOKED;
  const turn = await tx.first<TurnRow>(sql`
    select ${TURN_COLUMNS} from executions where thread_key = ${key} and attempts > 0 order by seq desc limit 1`);
  if (turn?.runtime_id !== writer.sandboxId) return { allowed: true, turnId: null, attempt: null };
  // A command left running in the background has the rights of the turn that left it.
  return turn.status === "running" || turn.status === "completed" ? verdictFor(turn) : REVOKED;
}

/** The gate's write-ahead record. The request may leave only after this has committed with `allowed`. */
export async function recordOutsideWrite(
  thread: LockedThread,
  writer: Writer,
  write: OutsideWrite,
): Promise<WriteVerdict> {
  const verdict = await checkOutsideWrite(thread, writer);
  if (!verdict.allowed) return verdict;
  await thread.tx.run(sql`
    insert into outside_writes (thread_key, execution_id, attempt, method, host, path)
    values (${thread.key}, ${verdict.turnId}, ${verdict.attempt}, ${write.method}, ${write.host},
      ${truncateBytes(write.path, 500, "…")})`);
  return verdict;
}

/** The first few of all the turn's attempts. */
export function outsideWritesOf(db: Queries, turnId: string): Promise<OutsideWrite[]> {
  return db.rows(sql`
    select method, host, path from outside_writes where execution_id = ${turnId} order by id limit ${LISTED_WRITES}`);
}

/** The rule for every second sending of a prompt. */
export async function mayResend(db: Queries, turn: TurnRow): Promise<boolean> {
  return turn.effects !== "write" && (await outsideWritesOf(db, turn.id)).length === 0;
}

function verdictFor(turn: TurnRow): WriteVerdict {
  if (turn.effects === "read_only") return READ_ONLY;
  const isRunning = turn.status === "running";
  return { allowed: true, turnId: isRunning ? turn.id : null, attempt: isRunning ? turn.attempts : null };
}

/** Erases the writes that deleting turns does not: those of spared turns, and those made between turns. */
export function purgeOutsideWrites({ tx, key }: LockedThread, generation: number, spared: string[]): void {
  tx.send(sql`
    delete from outside_writes
    where thread_key = ${key} and (execution_id is null or execution_id = any(${spared})) and created_at <= coalesce(
      (select min(created_at) from assignments where thread_key = ${key} and generation > ${generation}), 'infinity')`);
}
