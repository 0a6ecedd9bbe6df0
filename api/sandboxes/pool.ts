import type { SandboxBackend } from "../backends/backend.ts";
import type { Core } from "../base/core.ts";
import type { Transaction } from "../base/db/database.ts";
import { payloadHash } from "../base/db/ids.ts";
import { seconds, sql } from "../base/db/sql.ts";
import { requestWarmSandbox, retireSandbox } from "../conversations/sandboxes/changes.ts";
import { IS_WARM } from "../conversations/sandboxes/rows.ts";
import type { AgentChoice, AgentChooser } from "../conversations/threads/agent-choice.ts";
import type { Overlays } from "../overlays/overlays.ts";

type Services = Pick<Core, "db" | "settings">;

/** Keeps sandboxes booted for threads that do not exist yet. Replicas with the same code and settings share them. */
export class WarmPool {
  readonly #core: Services;
  readonly #backend: SandboxBackend;
  readonly #chooser: AgentChooser;
  readonly #overlays: Overlays;
  #lastFingerprint = "";

  constructor(core: Services, backend: SandboxBackend, chooser: AgentChooser, overlays: Overlays) {
    this.#core = core;
    this.#backend = backend;
    this.#chooser = chooser;
    this.#overlays = overlays;
  }

  /** A hash of everything that cannot change once a sandbox has started. */
  async fingerprintOf({ harness, model, repo, promptSha256 }: AgentChoice): Promise<string> {
    const { BOBBIN_ACP_AGENTS, BOBBIN_AUTO_RECOVER, BOBBIN_CREDENTIAL_WAIT_SECONDS } = this.#core.settings;
    const { skillsSha256 } = await this.#overlays.current();
    const settings = [BOBBIN_ACP_AGENTS.get(harness), BOBBIN_AUTO_RECOVER, BOBBIN_CREDENTIAL_WAIT_SECONDS];
    return payloadHash([this.#backend.fingerprint, harness, model, repo, promptSha256, skillsSha256, settings]);
  }

  async tend(): Promise<void> {
    const { db, settings } = this.#core;
    const choice = await this.#chooser.choose({ harness: settings.BOBBIN_WARM_POOL_HARNESS });
    const fingerprint = await this.fingerprintOf(choice);
    // Evict warm sandboxes with other fingerprints only when ours has just changed. Otherwise two releases running side
    // by side would evict each other's for ever.
    const evictsOthers = fingerprint !== this.#lastFingerprint;
    const size = choice.repo ? 0 : settings.BOBBIN_WARM_POOL_SIZE;
    if (size === 0 && !evictsOthers) return;

    await db.transaction(async (tx) => {
      await tx.run(sql`select pg_advisory_xact_lock(hashtext('warm pool'), 0)`);
      const warm = await tx.rows<{ id: string; is_ours: boolean; is_old: boolean }>(sql`
        select id, fingerprint = ${fingerprint} as is_ours, created_at < now() - ${seconds(settings.BOBBIN_WARM_MAX_AGE_SECONDS)} as is_old
        from runtimes where ${IS_WARM} order by created_at desc`);
      let kept = 0;
      for (const { id, is_ours, is_old } of warm) {
        if (is_old) await evict(tx, id, "It had been warm for too long.");
        else if (!is_ours && evictsOthers) await evict(tx, id, "It was started with other code or settings.");
        else if (is_ours && ++kept > size) await evict(tx, id, "The warm pool was made smaller.");
      }
      if (kept >= size) return;

      const { room, failures } = await tx.one<{ room: number; failures: number }>(sql`
        select ${settings.BOBBIN_MAX_SANDBOXES} - (
            select count(*) from runtimes
            where role = 'agent' and state <> 'stopped' and coalesce(host, ${this.#backend.host}) = ${this.#backend.host}) as room,
          (select count(*) from runtimes
           where state = 'stopped' and stopped_at > now() - interval '1 minute' and thread_key is null
             and fingerprint = ${fingerprint} and boot_state in ('spawning', 'failed')) as failures`);
      // Sandboxes that cannot boot are tried again a minute later, not in a tight loop.
      if (failures >= 2 * size + 1) return;
      for (let missing = Math.min(size - kept, room); missing > 0; missing--)
        requestWarmSandbox(tx, fingerprint, choice);
    });
    this.#lastFingerprint = fingerprint;
  }
}

/** Spare any that a thread has just claimed. Lock only the rows to stop, because a claim skips locked rows. */
async function evict(tx: Transaction, id: string, reason: string): Promise<void> {
  const isUnclaimed = await tx.first(sql`select from runtimes where id = ${id} and ${IS_WARM} for no key update`);
  if (isUnclaimed) await retireSandbox(tx, id, reason);
}
