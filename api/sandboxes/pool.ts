import type { SandboxBackend } from "../backends/backend.ts";
import type { Core } from "../base/core.ts";
import type { Transaction } from "../base/db/database.ts";
import { payloadHash } from "../base/db/ids.ts";
import { seconds, sql } from "../base/db/sql.ts";
import { requestWarmSandbox, retireSandbox } from "../conversations/sandboxes/changes.ts";
import { IS_WARM } from "../conversations/sandboxes/rows.ts";
import type { AgentChoice, AgentChooser } from "../conversations/threads/agent-choice.ts";
import type { Snapshots } from "../environments/snapshots.ts";
import type { Overlays } from "../overlays/overlays.ts";
import { type PoolShare, planPool } from "./pool-plan.ts";

type Services = Pick<Core, "db" | "settings">;

/** Sandboxes that cannot boot are tried again after a while, not in a tight loop. A copy costs more to try. */
const BACKOFF_SECONDS = 60;
const COPY_BACKOFF_SECONDS = 600;

interface Uses {
  chooser: AgentChooser;
  overlays: Overlays;
  snapshots: Snapshots;
}

interface WarmRow {
  id: string;
  fingerprint: string;
  is_old: boolean;
  /** It has started on this host, so its volume is the copy that it will stay. */
  is_live_here: boolean;
  snapshot_id: string | null;
}

/** Keeps sandboxes booted for threads that do not exist yet. Replicas with the same code and settings share them. */
export class WarmPool {
  readonly #core: Services;
  readonly #backend: SandboxBackend;
  readonly #uses: Uses;
  /** The fingerprints of the last pass, the default agent's first. */
  #planned: string[] = [];

  constructor(core: Services, backend: SandboxBackend, uses: Uses) {
    this.#core = core;
    this.#backend = backend;
    this.#uses = uses;
  }

  /** A hash of everything that cannot change once a sandbox has started. */
  async fingerprintOf(choice: AgentChoice): Promise<string> {
    const { harness, model, effort, repo, promptSha256 } = choice;
    const { BOBBIN_ACP_AGENTS, BOBBIN_AUTO_RECOVER, BOBBIN_CREDENTIAL_WAIT_SECONDS } = this.#core.settings;
    const { skillsSha256 } = await this.#uses.overlays.current();
    const settings = [BOBBIN_ACP_AGENTS.get(harness), BOBBIN_AUTO_RECOVER, BOBBIN_CREDENTIAL_WAIT_SECONDS];
    const place = [repo, choice.environment, (await this.#uses.snapshots.environmentAt(choice))?.sha256];
    return payloadHash([
      this.#backend.fingerprint,
      harness,
      model,
      effort,
      place,
      promptSha256,
      skillsSha256,
      settings,
    ]);
  }

  async tend(): Promise<void> {
    const shares = await planPool(this.#core, { ...this.#uses, fingerprintOf: (choice) => this.fingerprintOf(choice) });
    const planned = shares.map(({ fingerprint }) => fingerprint);
    if (this.#core.settings.BOBBIN_WARM_POOL_SIZE === 0 && planned[0] === this.#planned[0]) return;
    await this.#core.db.transaction(async (tx) => {
      await tx.run(sql`select pg_advisory_xact_lock(hashtext('warm pool'), 0)`);
      await this.#fill(tx, await this.#thin(tx, shares));
    });
    this.#planned = planned;
  }

  /** Evicts what is not wanted, and gives the shares with the sizes that they still lack. */
  async #thin(tx: Transaction, shares: PoolShare[]): Promise<PoolShare[]> {
    const warm = await tx.rows<WarmRow>(sql`
      select id, fingerprint, created_at < now() - ${seconds(this.#core.settings.BOBBIN_WARM_MAX_AGE_SECONDS)} as is_old,
        state = 'live' and host = ${this.#backend.host} as is_live_here,
        (select snapshot_id from volumes v where v.id = volume_id) as snapshot_id
      from runtimes where ${IS_WARM} order by created_at desc`);
    // Evict those that we never planned only when our default has just changed. Otherwise two releases running side by
    // side would evict each other's for ever.
    const evictsOthers = shares[0]?.fingerprint !== this.#planned[0];
    const lacking = new Map(shares.map((share) => [share.fingerprint, { ...share }]));
    for (const { id, fingerprint, is_old, is_live_here, snapshot_id } of warm) {
      const share = lacking.get(fingerprint);
      if (is_old) await evict(tx, id, "It had been warm for too long.");
      else if (!share && evictsOthers) await evict(tx, id, "It was started with other code or settings.");
      else if (!share && this.#planned.includes(fingerprint))
        await evict(tx, id, "The warm pool no longer serves its kind.");
      else if (share && is_live_here && snapshot_id !== (share.snapshot?.id ?? null))
        await evict(tx, id, "Its snapshot was replaced.");
      else if (share && share.size-- <= 0) await evict(tx, id, "The warm pool was made smaller.");
    }
    return [...lacking.values()].filter(({ size }) => size > 0);
  }

  async #fill(tx: Transaction, lacking: PoolShare[]): Promise<void> {
    const { BOBBIN_MAX_SANDBOXES, BOBBIN_WARM_POOL_SIZE } = this.#core.settings;
    const { host } = this.#backend;
    for (const { fingerprint, choice, snapshot, size } of lacking) {
      const { room, failures } = await tx.one<{ room: number; failures: number }>(sql`
        select ${BOBBIN_MAX_SANDBOXES} - (
            select count(*) from runtimes where role = 'agent' and state <> 'stopped' and coalesce(host, ${host}) = ${host}) as room,
          (select count(*) from runtimes
           where state = 'stopped' and stopped_at > now() - ${seconds(snapshot ? COPY_BACKOFF_SECONDS : BACKOFF_SECONDS)}
             and thread_key is null and fingerprint = ${fingerprint} and boot_state in ('spawning', 'failed')) as failures`);
      if (failures > 2 * BOBBIN_WARM_POOL_SIZE) continue;
      for (let missing = Math.min(size, room); missing > 0; missing--)
        requestWarmSandbox(tx, fingerprint, choice, snapshot && host);
    }
  }
}

/** Spare any that a thread has just claimed. Lock only the rows to stop, because a claim skips locked rows. */
async function evict(tx: Transaction, id: string, reason: string): Promise<void> {
  const isUnclaimed = await tx.first(sql`select from runtimes where id = ${id} and ${IS_WARM} for no key update`);
  if (isUnclaimed) await retireSandbox(tx, id, reason);
}
