import type { Queries, Transaction } from "../base/db/database.ts";
import { type Sql, sql } from "../base/db/sql.ts";

/** Keyed by sandbox, or by `EVERY_PROXY`: someone waits for an acknowledgement. `ProxyLink` listens. */
export const PROXY_WANTED_TOPIC = "proxy-wanted";
export const EVERY_PROXY = "*";
/** Keyed by sandbox: its proxy has acknowledged, or its link has ended. `ProxyLinks` listens. */
export const PROXY_ACKED_TOPIC = "proxy-acked";

/** A proxy has acknowledged once its row's `acked` has reached `wanted`. */
export interface WantedAck {
  id: string;
  wanted: number;
}

/** Returns the new link's epoch. The writes of an earlier link then change nothing. */
export async function markLinked(db: Queries, sandboxId: string, meters: boolean): Promise<number> {
  const { epoch } = await db.one<{ epoch: number }>(sql`
    insert into proxy_links (runtime_id, meters) values (${sandboxId}, ${meters})
    on conflict (runtime_id) do update set epoch = proxy_links.epoch + 1, linked = true, meters = ${meters}
    returning epoch`);
  return epoch;
}

/** Asks the proxies that `which` selects to acknowledge the context as it is now. */
export function wantAcks(tx: Transaction, key: string, which: Sql): Promise<WantedAck[]> {
  tx.notify(PROXY_WANTED_TOPIC, key);
  // Locked in order, so that two changes at once cannot deadlock.
  return tx.rows(sql`
    update proxy_links set wanted = wanted + 1
    where runtime_id in (select runtime_id from proxy_links where ${which} order by runtime_id for update)
    returning runtime_id as id, wanted`);
}

export async function markAcked(tx: Transaction, sandboxId: string, epoch: number, acked: number): Promise<void> {
  await tx.run(sql`update proxy_links set acked = ${acked} where runtime_id = ${sandboxId} and epoch = ${epoch}`);
  tx.notify(PROXY_ACKED_TOPIC, sandboxId);
}

export async function markUnlinked(tx: Transaction, sandboxId: string, epoch: number): Promise<void> {
  await tx.run(sql`update proxy_links set linked = false where runtime_id = ${sandboxId} and epoch = ${epoch}`);
  tx.notify(PROXY_ACKED_TOPIC, sandboxId);
}
