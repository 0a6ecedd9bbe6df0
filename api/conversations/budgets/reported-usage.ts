import { pause } from "../../../lib/timing.ts";
import type { Usage } from "../../../protocol/api/harness-events.ts";
import { PROVIDER_IDS } from "../../../protocol/runner/credentials.ts";
import type { Report } from "../../../protocol/runner/link.ts";
import type { Queries } from "../../base/db/database.ts";
import { type Sql, sql } from "../../base/db/sql.ts";
import type { TurnRow } from "../turns/rows.ts";
import { meteredFor } from "./ledger.ts";

// What a harness says that it used counts only where the proxy cannot tell.

/** These call their models where the proxy sees it. Others may call a service that it does not know. */
const METERED_HARNESSES = ["claude-code", "codex", "pi-mono", "opencode"];
const BUILT_IN_PREFIX = `^(${PROVIDER_IDS.join("|")})/`;
const CATCH_UP_WAITS_MS = [5, 10, 20, 40, 100, 200, 400, 800];

/** For a query on `runtimes`. A model of a provider that is not built in has that provider's name in front. */
const IS_METERED: Sql = sql`harness = any(${METERED_HARNESSES})
  and exists (select from proxy_links where runtime_id = runtimes.id and meters)
  and (harness in ('claude-code', 'codex') or coalesce(model, '') !~ '/' or model ~* ${BUILT_IN_PREFIX})`;

export async function isMetered(db: Queries, { runtime_id }: TurnRow): Promise<boolean> {
  return (await db.first(sql`select from runtimes where id = ${runtime_id} and ${IS_METERED}`)) !== undefined;
}

/** The attempt's use by the proxy's count. Undefined if the harness's own report is to be booked. */
export async function meteredUsage(db: Queries, turn: TurnRow): Promise<Usage | undefined> {
  const used = (await isMetered(db, turn)) ? await meteredFor(db, turn.id, turn.attempts) : undefined;
  return used && tokensOf(used) > 0 ? used : undefined;
}

/**
 * The proxy's report of a turn's last call races the runner's report of its end. This waits a moment for the first,
 * so that the `usage` event is whole. It must be called under no lock.
 */
export async function awaitMeter(db: Queries, sandboxId: string, reports: (Report | null)[]): Promise<void> {
  for (const report of reports) {
    if (report?.kind !== "event" || report.event.type !== "usage") continue;
    if (!(await db.first(sql`select from runtimes where id = ${sandboxId} and ${IS_METERED}`))) return;
    for (const ms of CATCH_UP_WAITS_MS) {
      if (tokensOf(await meteredFor(db, report.execution_id, report.attempt)) >= tokensOf(report.event)) break;
      await pause(ms);
    }
    return;
  }
}

function tokensOf(used: Usage): number {
  return used.input_tokens + used.output_tokens + used.cache_read_input_tokens + used.cache_creation_input_tokens;
}
