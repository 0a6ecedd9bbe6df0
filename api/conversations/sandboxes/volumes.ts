import type { Queries, Transaction } from "../../base/db/database.ts";
import { newId } from "../../base/db/ids.ts";
import type { Sql } from "../../base/db/sql.ts";
import { sql } from "../../base/db/sql.ts";

// Every write to `volumes`, in the order of a volume's life.

/** The backend makes it when a sandbox first mounts it. Returns its id. */
export function createVolume(tx: Transaction): string {
  const id = newId("vol");
  tx.send(sql`insert into volumes (id) values (${id})`);
  return id;
}

export function placeVolumes(tx: Transaction, ids: (string | null)[], host: string): void {
  tx.send(sql`update volumes set host = ${host} where host is null and id = any(${ids})`);
}

/** Records that the volume is about to be made as a copy of that snapshot. */
export async function markCopied(db: Queries, id: string | null, snapshotId: string): Promise<void> {
  await db.run(sql`update volumes set snapshot_id = ${snapshotId} where id = ${id}`);
}

export function markVolumeFree(tx: Transaction, id: string | null, isDiscarded: boolean): void {
  tx.send(sql`update volumes set used_at = now(), discarded = discarded or ${isDiscarded} where id = ${id}`);
}

export function markParked(tx: Transaction, id: string): void {
  tx.send(sql`update volumes set parked_at = now() where id = ${id}`);
}

/** Marks the volume for its host to remove. */
export function discardVolume(tx: Transaction, id: string | null): void {
  tx.send(sql`update volumes set discarded = true where id = ${id}`);
}

/** `condition` may call the row `v`. Returns whether it held. */
export async function discardVolumeIf(db: Queries, id: string, condition: Sql): Promise<boolean> {
  return (await db.run(sql`update volumes v set discarded = true where id = ${id} and ${condition}`)) > 0;
}

/** Returns false if it was gone already. */
export async function deleteVolume(db: Queries, id: string): Promise<boolean> {
  return (await db.run(sql`delete from volumes where id = ${id}`)) > 0;
}
