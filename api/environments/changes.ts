import type { Report } from "../../protocol/runner/link.ts";
import type { Queries, Transaction } from "../base/db/database.ts";
import { newId } from "../base/db/ids.ts";
import { seconds, sql } from "../base/db/sql.ts";
import { SUPERVISOR_TOPIC } from "../base/topics.ts";
import { detachVolume, requestBuilder, retireSandbox } from "../conversations/sandboxes/changes.ts";
import { createVolume, discardVolume, placeVolumes } from "../conversations/sandboxes/volumes.ts";
import type { Environment } from "../conversations/threads/environment.ts";
import { bareRepo } from "../conversations/threads/repos.ts";
import type { SnapshotRow } from "./rows.ts";

// Every write to `snapshots`, in the order of a snapshot's life: building, built, ready, and failed or swept.

type Snapshot = Pick<SnapshotRow, "id" | "runtime_id" | "volume_id">;

export function beginBuild(tx: Transaction, host: string, { name, place, spec, snapshotSha256 }: Environment): void {
  const volumeId = createVolume(tx);
  placeVolumes(tx, [volumeId], host);
  const sandboxId = requestBuilder(tx, name, place, volumeId);
  tx.send(sql`
    insert into snapshots (id, name, host, definition_sha256, repos, runtime_id, volume_id)
    values (${newId("snap")}, ${name}, ${host}, ${snapshotSha256}, ${spec.repos.map(({ url }) => bareRepo(url))},
      ${sandboxId}, ${volumeId})`);
}

/** From any sandbox but the one that builds a snapshot, the report changes nothing. */
export async function recordBuild(
  tx: Transaction,
  sandboxId: string,
  { status, log, error, bytes = 0 }: Extract<Report, { kind: "build" }>,
): Promise<void> {
  const changed = await tx.run(sql`
    update snapshots set status = ${status}, log = ${log}, error = ${error}, bytes = ${bytes},
      ended_at = case when ${status === "failed"} then now() end
    where runtime_id = ${sandboxId} and status = 'building'`);
  if (changed === 0 || status === "building") return;
  if (status === "built") detachVolume(tx, sandboxId);
  await retireSandbox(tx, sandboxId, status === "built" ? "Its snapshot was built." : "Its build failed.");
}

export function markReady(tx: Transaction, id: string): void {
  tx.send(sql`update snapshots set status = 'ready', ended_at = now() where id = ${id} and status = 'built'`);
  tx.notify(SUPERVISOR_TOPIC);
}

/** The row stays, to show the error. Without `retrySeconds`, the next try waits for the usual time. */
export async function failSnapshot(
  tx: Transaction,
  row: Snapshot,
  error: string,
  retrySeconds?: number,
): Promise<void> {
  await letGo(tx, row, error);
  tx.send(sql`
    update snapshots set status = 'failed', error = ${error}, ended_at = now(),
      retry_at = ${retrySeconds === undefined ? null : sql`now() + ${seconds(retrySeconds)}`}
    where id = ${row.id}`);
}

/** Makes this host's failed builds due again. */
export async function retryFailedBuilds(db: Queries, host: string): Promise<void> {
  await db.run(sql`update snapshots set retry_at = now() where host = ${host} and status = 'failed' and bytes = 0`);
}

export async function deleteSnapshot(tx: Transaction, row: Snapshot): Promise<void> {
  await letGo(tx, row, "Its snapshot was no longer wanted.");
  tx.send(sql`delete from snapshots where id = ${row.id}`);
}

/** The sandbox's row is locked before the snapshot's, as when a report comes in. */
async function letGo(tx: Transaction, { runtime_id, volume_id }: Snapshot, reason: string): Promise<void> {
  await retireSandbox(tx, runtime_id, reason);
  discardVolume(tx, volume_id);
  tx.notify(SUPERVISOR_TOPIC);
}
