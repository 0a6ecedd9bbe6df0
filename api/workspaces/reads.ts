import { ApiError } from "../../lib/errors.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../protocol/api/workspace-limits.ts";
import type { Read, ReadAnswer, RefusalCode, ReplyTo } from "../../protocol/runner/reads.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { waitFor } from "../base/db/wait.ts";
import { touchReader } from "../conversations/sandboxes/changes.ts";
import { findSandbox } from "../conversations/sandboxes/rows.ts";
import { ANSWER_TOPIC, addRead, deleteRead, READ_TOPIC } from "./changes.ts";
import { holderOf, startReader } from "./holder.ts";

/** A sandbox that is starting, or between links, misses its signal. So it is told again this often. */
const REMIND_MS = 500;
/** A turn may take the place of one reader, but if the next also ends, something is wrong. */
const READERS_TRIED = 2;
const STATUSES: Record<RefusalCode, number> = {
  FILE_NOT_FOUND: 404,
  NOT_A_FILE: 422,
  WORKSPACE_UNREADABLE: 409,
  SANDBOX_OUTDATED: 409,
};

export interface Target {
  threadKey: string;
  volumeId: string;
  signal: AbortSignal;
}

const unavailable = (why: string): ApiError =>
  new ApiError(503, "WORKSPACE_UNAVAILABLE", `This thread's files cannot be read just now. ${why}`);

/** Has a sandbox read the thread's workspace, and starts one for that if need be. */
export async function readWorkspace<Wanted extends Read>(
  core: Pick<Core, "db" | "bus" | "log">,
  target: Target,
  read: Wanted,
): Promise<ReplyTo<Wanted["kind"]>> {
  const id = await addRead(core.db, target.volumeId, read);
  if (!id) throw new ApiError(429, "TOO_MANY_READS", `${LIMITS.waitingReads} requests already wait for these files.`);
  try {
    const answer = await answerTo(core, target, id);
    if (!answer) throw unavailable(`No sandbox answered within ${LIMITS.waitSeconds} s. One may still be starting.`);
    if (answer.kind === "refusal") throw new ApiError(STATUSES[answer.code], answer.code, answer.message);
    if (answer.kind !== read.kind) throw unavailable("Its sandbox answered another question.");
    return answer.reply as ReplyTo<Wanted["kind"]>;
  } finally {
    await deleteRead(core.db, id).catch((err) => core.log.debug({ err }, "A read will be deleted later"));
  }
}

function answerTo(
  { db, bus }: Pick<Core, "db" | "bus">,
  { threadKey, volumeId, signal }: Target,
  id: string,
): Promise<ReadAnswer | undefined> {
  const started: string[] = [];
  const wait = { topic: ANSWER_TOPIC, key: id, timeoutMs: LIMITS.waitSeconds * 1000, signal };
  return waitFor(bus, { ...wait, dueInMs: async () => REMIND_MS }, async () => {
    const row = await db.one<{ answer: string | null; claimed_by: string | null }>(
      sql`select answer, claimed_by from workspace_reads where id = ${id}`,
    );
    if (row.answer !== null) return JSON.parse(row.answer) as ReadAnswer;
    const holder = await holderOf(db, volumeId);
    if (holder?.role === "reader") await touchReader(db, holder.id);
    if (holder && holder.id !== row.claimed_by) bus.publish({ topic: READ_TOPIC, key: holder.id });
    if (holder) return undefined;
    if (started.length === READERS_TRIED) {
      throw unavailable((await findSandbox(db, started.at(-1) ?? ""))?.stop_reason ?? "Its sandbox ended.");
    }
    const reader = await startReader(db, threadKey, volumeId);
    if (reader) started.push(reader);
    return undefined;
  });
}
