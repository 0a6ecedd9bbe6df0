import { WORKSPACE_LIMITS } from "../../protocol/api/workspace-limits.ts";
import type { Core } from "../base/core.ts";
import { type Sql, seconds, sql } from "../base/db/sql.ts";
import { moveSandboxes, recordStop, retireSandbox } from "../conversations/sandboxes/changes.ts";
import { SANDBOX_COLUMNS, type SandboxRow, withSandbox } from "../conversations/sandboxes/rows.ts";
import { createVolume, deleteVolume } from "../conversations/sandboxes/volumes.ts";
import { moveAssignments } from "../conversations/threads/assignment-changes.ts";
import { changeThread, withThread } from "../conversations/threads/lock.ts";
import { HAS_REPLACED_KEY } from "../secrets/install-keys.ts";
import { IS_IDLE, suspend } from "./capacity.ts";
import { loseSandbox } from "./loss.ts";

/** A host is given up after this many grace windows without a replica. */
const HOST_GRACE_WINDOWS = 10;
/** A sandbox that has never linked gets at least this long, since it may be one of many booting at once. */
const FIRST_LINK_SECONDS = 60;

type Overdue = SandboxRow & {
  cause: "silent" | "stuck" | "idle" | "rekeyed" | "stranded" | "abandoned" | "unread" | null;
};

/** Stops sandboxes that have passed a time limit. The times are stored, so a restart resets only the grace window. */
export async function enforceTimeouts(core: Pick<Core, "db" | "bus" | "log" | "settings">): Promise<void> {
  const { db, log, settings } = core;
  const overdue = await db.rows<Overdue>(sql`
    select ${SANDBOX_COLUMNS}, cause from (select ${SANDBOX_COLUMNS}, ${causeOf(core)} as cause from runtimes where state <> 'stopped') r
    where cause is not null`);
  for (const seen of overdue) {
    if (seen.cause === "idle") await suspend(core, seen, "It was idle.");
    else if (seen.cause === "unread") await db.transaction((tx) => retireSandbox(tx, seen.id, "It was idle."));
    else if (seen.cause === "rekeyed") await suspend(core, seen, "The signing key or the CA was replaced.");
    else if (seen.cause === "stranded") await moveOffDeadHost(core, seen);
    else if (seen.cause === "abandoned") await db.transaction((tx) => recordStop(tx, seen.id));
    else {
      await withSandbox(db, seen, async (locked) => {
        const { cause } = await locked.tx.one<Overdue>(
          sql`select ${causeOf(core)} as cause from runtimes where id = ${seen.id}`,
        );
        if (cause !== seen.cause) return;
        const why =
          cause === "silent"
            ? `Its runner was not heard from for ${settings.BOBBIN_GRACE_SECONDS} s.`
            : `It was not ready for a turn within ${settings.BOBBIN_BOOT_SECONDS} s.`;
        log.warn({ runtime_id: seen.id, thread_key: seen.thread_key }, `A sandbox was given up: ${why}`);
        await loseSandbox(locked, { why, unseen: true });
      });
    }
  }
}

/**
 * A sandbox's silence counts only while this replica has been listening, so an outage of the API never times it out.
 */
function causeOf({ bus, settings }: Pick<Core, "bus" | "settings">): Sql {
  const lasted = (since: Sql, limit: number): Sql =>
    sql`(${bus.onlineMs >= limit * 1000} and ${since} < now() - ${seconds(limit)})`;
  const grace = settings.BOBBIN_GRACE_SECONDS;
  const firstLink = Math.max(grace, FIRST_LINK_SECONDS);
  const hasGone = (host: Sql): Sql =>
    lasted(
      sql`coalesce((select seen_at from hosts h where h.host = ${host}), '-infinity')`,
      grace * HOST_GRACE_WINDOWS,
    );
  return sql`case
    -- A replica that knows nothing of readers may have asked for the thread's own sandbox.
    when role = 'reader' and state <> 'stopping' then case
      when idle_since < now() - ${seconds(WORKSPACE_LIMITS.readerIdleSeconds)}
        or exists (select from volumes v where v.id = runtimes.volume_id and discarded)
        or exists (select from runtimes o where o.volume_id = runtimes.volume_id and o.role = 'agent' and o.state = 'pending')
      then 'unread' end
    when state = 'pending' then case when exists (
      select from volumes v where v.id = runtimes.volume_id and v.host is not null and ${hasGone(sql`v.host`)}
    ) then 'stranded' end
    -- Only its host can stop it, and may come back to find it running. So its row goes on guarding a thread's volume.
    when state = 'stopping' then case when ${hasGone(sql`runtimes.host`)} and (thread_key is null or not exists (
      select from volumes v where v.id = runtimes.volume_id and not discarded)) then 'abandoned' end
    when role <> 'agent' or launch_at > now() then null
    -- Its launcher's lease has lapsed and nobody adopted it, so its host may have gone.
    when state = 'starting' then case when ${lasted(sql`launch_at`, firstLink)} then 'silent' end
    when link_epoch > 0 and ${lasted(sql`link_seen_at`, grace)} then 'silent'
    when ${lasted(sql`link_seen_at`, firstLink)} then 'silent'
    when thread_key is not null and idle_since < now() - ${seconds(settings.BOBBIN_IDLE_SECONDS)} and ${IS_IDLE} then 'idle'
    -- A builder's sandbox ends with its build.
    when name is null and ${IS_IDLE} and ${HAS_REPLACED_KEY} then 'rekeyed'
    when ${lasted(sql`progress_at`, settings.BOBBIN_BOOT_SECONDS)} and (
      select status in ('queued', 'retry_wait') and waiting is null and generation = runtimes.generation
        and ${lasted(sql`e.created_at`, settings.BOBBIN_BOOT_SECONDS)}
      from executions e where e.thread_key = runtimes.thread_key and completed_at is null order by seq limit 1
    ) then 'stuck' end`;
}

/** The thread's volume is on a host that has gone. The thread gets a new volume and a notice. The old one is kept. */
async function moveOffDeadHost({ db, log }: Pick<Core, "db" | "log">, sandbox: SandboxRow): Promise<void> {
  const { thread_key, volume_id } = sandbox;
  if (thread_key === null || volume_id === null) return;
  log.warn(
    { thread_key, volume_id },
    "A thread's volume is on a host that has gone; it starts again without its files",
  );
  await withThread(db, thread_key, async (thread) => {
    const { tx } = thread;
    if (!(await deleteVolume(tx, volume_id))) return;
    const fresh = createVolume(tx);
    moveSandboxes(thread, volume_id, fresh);
    moveAssignments(thread, volume_id, fresh);
    if (thread.row.volume_id === volume_id) changeThread(thread, { volume_id: fresh });
    changeThread(thread, { pending_notice: "files_lost" });
  });
}
