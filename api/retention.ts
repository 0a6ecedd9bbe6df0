import { DAY_SECONDS } from "../lib/duration.ts";
import { type Loop, startLoop } from "../lib/timing.ts";
import type { Core } from "./base/core.ts";
import type { Database } from "./base/db/database.ts";
import { type Sql, seconds, sql } from "./base/db/sql.ts";
import { SUPERVISOR_TOPIC } from "./base/topics.ts";
import { deleteDeltas } from "./conversations/events/changes.ts";
import { deleteStoppedSandboxes } from "./conversations/sandboxes/changes.ts";
import { discardVolumeIf } from "./conversations/sandboxes/volumes.ts";
import { changeThread, withThread } from "./conversations/threads/lock.ts";
import { takeUnprunedTurns } from "./conversations/turns/changes.ts";
import { deleteOldDeliveries } from "./queues/deliveries/changes.ts";
import { deleteSettledItems } from "./queues/inbox/changes.ts";

const BATCH = 200;
// Slack can resend an event for a day, and the inbox must still know it then.
/** Handled Slack events. @limit Retention */
const INBOX_DAYS = 2;
/** Finished deliveries and records of stopped sandboxes. @limit Retention */
const HISTORY_DAYS = 7;
/** Deliveries that were given up or never claimed. @limit Retention */
const UNDELIVERED_DAYS = 30;

const ago = (days: number): Sql => sql`now() - ${seconds(days * DAY_SECONDS)}`;

/** Deletes what has outlived its use, a batch at a time. */
export function startRetention({ db, log, settings }: Pick<Core, "db" | "log" | "settings">): Loop {
  const { BOBBIN_FILE_RETENTION_DAYS: fileDays, BOBBIN_DELTA_RETENTION_DAYS: deltaDays } = settings;
  const shortestDays = Math.min(fileDays || 1, deltaDays || 1);
  return startLoop({
    everyMs: 1000 * Math.max(0.25, Math.min(600, (shortestDays * DAY_SECONDS) / 4)),
    onError: (error) => log.warn({ err: error }, "Old data could not be deleted"),
    async pass(): Promise<number | undefined> {
      const counts = [
        fileDays > 0 ? await expireFiles(db, fileDays) : 0,
        deltaDays > 0 ? await pruneDeltas(db, deltaDays) : 0,
        await deleteSettledItems(db, ago(INBOX_DAYS), BATCH),
        await deleteOldDeliveries(db, "done", ago(HISTORY_DAYS), BATCH),
        await deleteOldDeliveries(db, "dead", ago(UNDELIVERED_DAYS), BATCH),
        await deleteOldDeliveries(db, "unclaimed", ago(UNDELIVERED_DAYS), BATCH),
        await deleteStoppedSandboxes(db, ago(HISTORY_DAYS), BATCH),
      ];
      return counts.includes(BATCH) ? 0 : undefined;
    },
  });
}

async function expireFiles(db: Database, days: number): Promise<number> {
  const isExpired = sql`not discarded and used_at < ${ago(days)}
    and not exists (select from runtimes r where r.volume_id = v.id and state <> 'stopped')`;
  const expired = await db.rows<{ id: string; thread_key: string | null }>(sql`
    select id, thread_key from volumes v left join threads t on t.volume_id = v.id where ${isExpired} limit ${BATCH}`);
  for (const { id, thread_key } of expired) {
    if (thread_key === null) await discardVolumeIf(db, id, isExpired);
    else {
      await withThread(db, thread_key, async (thread) => {
        if (!(await discardVolumeIf(thread.tx, id, isExpired))) return;
        if (thread.row.volume_id === id) changeThread(thread, { volume_id: null, pending_notice: "files_expired" });
        thread.tx.notify(SUPERVISOR_TOPIC);
      });
    }
  }
  return expired.length;
}

function pruneDeltas(db: Database, days: number): Promise<number> {
  return db.transaction(async (tx) => {
    const turnIds = await takeUnprunedTurns(tx, ago(days), BATCH);
    if (turnIds.length > 0) deleteDeltas(tx, turnIds);
    return turnIds.length;
  });
}
