import { type Loop, startLoop } from "../../lib/timing.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import type { ConfigStore } from "./config-store.ts";
import { DISCARDED_TOPIC } from "./config-store.ts";
import type { Address } from "./scope.ts";

const SWEEP_MS = 600_000;

/** A sandbox's id is never used again. A thread's entry may be set before the thread exists, so it waits for a purge. */
const IS_LEFTOVER = sql`(discarded or (
  scope = 'agent' and not exists (select from runtimes where id = scope_id and state <> 'stopped')))`;

/** Deletes the entries that nothing can use again, with the tokens that were issued for them. */
export function sweepLeftovers({ db, bus, log }: Pick<Core, "db" | "bus" | "log">, store: ConfigStore): Loop {
  const loop = startLoop({
    everyMs: SWEEP_MS,
    onError: (error) => log.warn({ err: error }, "Unused config entries could not be deleted"),
    async pass(): Promise<void> {
      const leftovers = await db.rows<Address>(
        sql`select scope, scope_id as "scopeId", key from config where ${IS_LEFTOVER}`,
      );
      for (const address of leftovers) {
        if (!(await store.remove(address, IS_LEFTOVER))) continue;
        const { key, scope, scopeId } = address;
        log.info({ key, scope, scope_id: scopeId }, "A config entry was removed with its thread or sandbox");
      }
    },
  });
  bus.on(DISCARDED_TOPIC, null, loop.wake);
  return loop;
}
