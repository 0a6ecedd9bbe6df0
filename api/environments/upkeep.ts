import type { Transaction } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { findSandbox, isRetired } from "../conversations/sandboxes/rows.ts";
import type { Environment } from "../conversations/threads/environment.ts";
import { deleteSnapshot, failSnapshot, markReady } from "./changes.ts";
import type { UsedPlace } from "./recent.ts";
import { isUnderWay, type SnapshotRow, servingSnapshot } from "./rows.ts";

/** A snapshot's build. @limit Overlays */
const BUILD_MINUTES = 60;
const FAILED_RETRY_MS = 3_600_000;
const LOST_RETRY_SECONDS = 600;

/** An environment that should have a snapshot. `use` is its latest, unless an overlay defines it. */
export type Wanted = Environment & { use?: UsedPlace };

/** Ends the builds whose sandbox has stopped, or that have taken too long. */
export async function settleBuilds(tx: Transaction, rows: SnapshotRow[]): Promise<void> {
  for (const row of rows.filter(isUnderWay)) {
    const sandbox = await findSandbox(tx, row.runtime_id);
    // Read after the sandbox, since the report that ends a build retires that too.
    const { status } = await tx.one<SnapshotRow>(sql`select status from snapshots where id = ${row.id}`);
    if (status === "built" && (!sandbox || sandbox.state === "stopped")) markReady(tx, row.id);
    if (status !== "building") continue;
    if (!sandbox || isRetired(sandbox)) {
      const isRepeat = rows.some((other) => other.name === row.name && other.status === "failed");
      const error = `The build's sandbox ended. ${sandbox?.stop_reason ?? ""}`.trim();
      await failSnapshot(tx, row, error, isRepeat ? LOST_RETRY_SECONDS : 0);
    } else if (row.age_ms > BUILD_MINUTES * 60_000) {
      await failSnapshot(tx, row, `The build was stopped after its limit of ${BUILD_MINUTES} minutes.`);
    }
  }
}

/**
 * Keeps, for each wanted environment, the snapshot that serves it, its build and its latest failure. Those that come
 * last in `wanted` are the first to lose their place on the disk.
 */
export async function sweep(tx: Transaction, rows: SnapshotRow[], wanted: Wanted[], diskBytes: number): Promise<void> {
  const kept = new Set<SnapshotRow | undefined>();
  let room = diskBytes;
  for (const environment of wanted) {
    const own = rows.filter(({ name }) => name === environment.name);
    const ended = own.find((row) => !isUnderWay(row));
    const serving = servingSnapshot(own, environment);
    kept.add(serving).add(own.find((row) => isUnderWay(row) && row.definition_sha256 === environment.snapshotSha256));
    if (ended?.status === "failed") kept.add(ended);
    if (!serving || serving.bytes <= room) room -= serving?.bytes ?? 0;
    else if (!serving.is_being_copied) {
      const size = `${Math.ceil(serving.bytes / 2 ** 20)} MB`;
      await failSnapshot(tx, serving, `Its snapshot of ${size} does not fit within BOBBIN_SNAPSHOT_DISK_GB.`);
    }
  }
  for (const row of rows) if (!kept.has(row) && !row.is_being_copied) await deleteSnapshot(tx, row);
}

/** One that came about by use is built again only if it has been used since. */
export function isDue(rows: SnapshotRow[], { name, snapshotSha256, refreshMs, use }: Wanted): boolean {
  const latest = rows.find((row) => row.name === name);
  if (!latest) return use?.has_run ?? true;
  if (isUnderWay(latest)) return false;
  if (latest.definition_sha256 !== snapshotSha256 || latest.may_retry) return true;
  const isOld = latest.age_ms > (latest.status === "failed" ? Math.min(refreshMs, FAILED_RETRY_MS) : refreshMs);
  return isOld && (!use || Date.parse(use.used_at) > Date.parse(latest.ended_at ?? ""));
}
