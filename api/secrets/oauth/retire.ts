import type { Transaction } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import type { Keyring } from "../keyring.ts";
import { CONFIG_TOPIC } from "../scope.ts";
import type { AccessToken } from "./grant.ts";
import { report } from "./telemetry.ts";
import { type Job, lockKey, readRow, writeRow } from "./token-rows.ts";

/** A token was retired, so what a replica remembers may be out of date. */
export const RETIRED_TOPIC = "token-retired";

/**
 * An agent can provoke a 401, and some hosts answer 401 for any lack of rights. This keeps either from flooding the
 * token endpoint.
 */
const COOLDOWN_MS = 60_000;

/** Makes a token due at once, unless it has been replaced already or this was done less than a minute ago. */
export async function retireToken(
  tx: Transaction,
  keyring: Keyring,
  { grant, id, slot }: Job,
  refused: AccessToken,
): Promise<void> {
  await tx.run(sql`select pg_advisory_xact_lock(${lockKey(id)})`);
  const cipher = await keyring.current(tx);
  const { issued, isRejected } = await readRow(tx, keyring, id);
  const current = issued.tokens[slot] ?? grant.firstToken;
  const now = Date.now();
  if (current?.value !== refused.value || now < (issued.retiredAt ?? 0) + COOLDOWN_MS) return;
  const tokens = { ...issued.tokens, [slot]: { ...current, refreshAt: 0 } };
  await writeRow(tx, cipher, { ...grant.address, id }, { issued: { ...issued, tokens, retiredAt: now }, isRejected });
  tx.notify(RETIRED_TOPIC);
  // So that every proxy drops its copy.
  tx.notify(CONFIG_TOPIC);
  tx.afterCommit(() => report(tx.log, "refused_upstream", grant));
}
