import { CONNECTION_LIMITS } from "../../protocol/api/connections.ts";
import type { Database } from "../base/db/database.ts";
import { newId } from "../base/db/ids.ts";
import { json, seconds, sql } from "../base/db/sql.ts";
import type { LockedThread } from "../conversations/threads/lock.ts";
import type { TurnRow } from "../conversations/turns/rows.ts";
import type { Service } from "../secrets/personal/service.ts";

// Every write to `connect_requests`, in the order of a request's life.

/** A request was made or answered. Heard by connections/index.ts. */
export const REQUEST_TOPIC = "connect-request";

/** False if this turn had asked already. A later turn takes over the request, so the thread goes on only once. */
export async function addRequest({ tx, key }: LockedThread, turn: TurnRow, service: Service): Promise<boolean> {
  const added = await tx.run(sql`
    insert into connect_requests as r (id, person, name, service, thread_key, generation, execution_id, expires_at)
    values (${newId("connect")}, ${turn.origin.requester}, ${service.name}, ${json(service)}, ${key}, ${turn.generation},
      ${turn.id}, now() + ${seconds(CONNECTION_LIMITS.waitHours * 3600)})
    on conflict (thread_key, person, name) do update set service = excluded.service, generation = excluded.generation,
      execution_id = excluded.execution_id, asked_at = now(), expires_at = excluded.expires_at, outcome = null
    where r.execution_id <> excluded.execution_id`);
  tx.notify(REQUEST_TOPIC);
  return added > 0;
}

/** Read from the vault's own rows, so that no crash falls between the two, and a value that an operator stores counts. */
export async function markConnected(db: Database): Promise<void> {
  await db.run(sql`
    update connect_requests r set outcome = 'connected' where outcome is distinct from 'connected' and exists (
      select from config where key = r.name and updated_at > r.asked_at and (scope, scope_id) in (('user', r.person), ('global', '')))`);
}

export function markDeclined(db: Database, person: string, name: string): Promise<void> {
  return db.transaction(async (tx) => {
    await tx.run(sql`
      update connect_requests set outcome = 'declined' where person = ${person} and name = ${name} and outcome is null`);
    tx.notify(REQUEST_TOPIC);
  });
}

export function removeRequest({ tx }: LockedThread, id: string): void {
  tx.send(sql`delete from connect_requests where id = ${id}`);
}

export function purgeConnectRequests({ tx, key }: LockedThread, generation: number): void {
  tx.send(sql`delete from connect_requests where thread_key = ${key} and generation <= ${generation}`);
}
