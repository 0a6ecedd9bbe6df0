import { ApiError } from "../../lib/errors.ts";
import { pause } from "../../lib/timing.ts";
import type { Core } from "../base/core.ts";
import type { Transaction } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import type { SandboxRow } from "../conversations/sandboxes/rows.ts";
import { markCopied } from "../conversations/sandboxes/volumes.ts";
import { choosePlace, type Environment, environmentAt, type Place } from "../conversations/threads/environment.ts";
import type { Overlays } from "../overlays/overlays.ts";
import { beginBuild, failSnapshot } from "./changes.ts";
import { recentPlaces } from "./recent.ts";
import { hasOlderReplica, isUnderWay, type SnapshotRow, servingSnapshot, snapshotsOn } from "./rows.ts";
import { isDue, settleBuilds, sweep, type Wanted } from "./upkeep.ts";

type Services = Pick<Core, "db" | "settings">;

const BUILDS_AT_ONCE = 2;
/** How long a thread waits for the first snapshot of an overlay's environment, before it starts without one. */
const FIRST_BUILD_WAIT_MS = 120_000;
const FIRST_BUILD_LOOK_MS = 250;

/** This host's snapshots: which there should be, their builds, and which one a new volume is copied from. */
export class Snapshots {
  readonly host: string;
  readonly diskBytes: number;
  readonly #core: Services;
  readonly #overlays: Overlays;

  constructor(core: Services, overlays: Overlays, host: string) {
    this.host = host;
    this.diskBytes = core.settings.BOBBIN_SNAPSHOT_DISK_GB * 2 ** 30;
    this.#core = core;
    this.#overlays = overlays;
  }

  async environmentAt(place: Place): Promise<Environment | undefined> {
    const { environments } = await this.#overlays.current();
    return environmentAt(environments, this.#core.settings.BOBBIN_TRUSTED_REPOS, place);
  }

  /** The overlays' environments, then those that came about by use, the latest first. */
  async environments(): Promise<Wanted[]> {
    const files = (await this.#overlays.current()).environments;
    const found = new Map<string, Wanted>();
    for (const name of files.keys()) {
      const environment = await this.environmentAt(choosePlace(files, { environment: name }));
      if (environment) found.set(name, environment);
    }
    for (const use of await recentPlaces(this.#core.db)) {
      // As the next thread would find it: an overlay may have taken the repository into an environment since.
      const environment = files.has(use.environment ?? "") ? use.environment : null;
      const used = await this.environmentAt(choosePlace(files, { environment, repo: use.repo }));
      if (used && !found.has(used.name)) found.set(used.name, { ...used, use });
    }
    return [...found.values()];
  }

  /** Why no snapshot is built or used just now, if that is so. */
  async whyPaused(): Promise<string | undefined> {
    if (this.diskBytes === 0) return "Snapshots are off, because BOBBIN_SNAPSHOT_DISK_GB is 0.";
    if (await hasOlderReplica(this.#core.db))
      return "Snapshots wait until no replica of the previous release has run for a minute.";
    return undefined;
  }

  /** The rows that may serve threads now. */
  async usable(name?: string): Promise<SnapshotRow[]> {
    return (await this.whyPaused()) ? [] : snapshotsOn(this.#core.db, this.host, name);
  }

  async tend(): Promise<void> {
    const wanted = this.diskBytes > 0 ? (await this.environments()).filter((one) => one.needsSnapshot) : [];
    if (wanted.length === 0 && (await snapshotsOn(this.#core.db, this.host)).length === 0) return;
    const isPaused = await this.whyPaused();
    await this.#locked(async (tx) => {
      await settleBuilds(tx, await snapshotsOn(tx, this.host));
      await sweep(tx, await snapshotsOn(tx, this.host), wanted, this.diskBytes);
      if (isPaused) return;
      const rows = await snapshotsOn(tx, this.host);
      const room = Math.max(BUILDS_AT_ONCE - rows.filter(isUnderWay).length, 0);
      for (const due of wanted.filter((one) => isDue(rows, one)).slice(0, room)) beginBuild(tx, this.host, due);
    });
  }

  /** Begins a build now, unless one of this very definition is under way. */
  async build(environment: Environment): Promise<void> {
    const why = environment.needsSnapshot ? await this.whyPaused() : "It has no repository and no set-up.";
    if (why) throw new ApiError(409, "NOTHING_TO_BUILD", `${environment.name} cannot be built. ${why}`);
    await this.tend();
    await this.#locked(async (tx) => {
      if (!(await snapshotsOn(tx, this.host, environment.name)).some(isUnderWay))
        beginBuild(tx, this.host, environment);
    });
  }

  /** The snapshot of which a sandbox's volume is to be a copy. There is none for a volume that has been used. */
  async sourceFor(sandbox: SandboxRow, signal: AbortSignal): Promise<SnapshotRow | undefined> {
    const { db } = this.#core;
    const environment = sandbox.role === "agent" && !sandbox.name ? await this.environmentAt(sandbox) : undefined;
    if (!environment?.needsSnapshot) return undefined;
    const isNew = sql`select from volumes where id = ${sandbox.volume_id} and used_at = created_at`;
    if (!(await db.first(isNew))) return undefined;
    const deadline = Date.now() + (environment.isDefined && sandbox.thread_key ? FIRST_BUILD_WAIT_MS : 0);
    // The definition may be newer than the last look at the overlays.
    if (environment.isDefined && (await this.usable(environment.name)).length === 0) await this.tend();
    for (; ; await pause(FIRST_BUILD_LOOK_MS, signal)) {
      signal.throwIfAborted();
      const rows = await this.usable(environment.name);
      const source = servingSnapshot(rows, environment);
      if (source) await markCopied(db, sandbox.volume_id, source.id);
      if (source || rows.length === 0 || !rows.every(isUnderWay) || Date.now() >= deadline) return source;
    }
  }

  /** So that other threads do not run into the same fault. They clone until the next build. */
  async failCopy(source: SnapshotRow, why: string): Promise<void> {
    await this.#locked((tx) => failSnapshot(tx, source, `The snapshot could not be copied. ${why}`));
  }

  #locked(work: (tx: Transaction) => Promise<void>): Promise<void> {
    return this.#core.db.transaction(async (tx) => {
      await tx.run(sql`select pg_advisory_xact_lock(hashtext('snapshots'), hashtext(${this.host}))`);
      await work(tx);
    });
  }
}
