import { ApiError } from "../../lib/errors.ts";
import type { Core } from "../base/core.ts";
import type { AgentChoice, AgentChooser } from "../conversations/threads/agent-choice.ts";
import { recentAgents } from "../environments/recent.ts";
import { type SnapshotRow, servingSnapshot } from "../environments/rows.ts";
import type { Snapshots } from "../environments/snapshots.ts";

/** One kind of warm sandbox, and how many of it there should be. */
export interface PoolShare {
  fingerprint: string;
  choice: AgentChoice;
  snapshot: SnapshotRow | undefined;
  /** With a repository, that takes a snapshot and trust, since the harness starts in it before any thread asks. */
  canBeWarm: boolean;
  size: number;
}

interface Uses {
  chooser: AgentChooser;
  snapshots: Snapshots;
  fingerprintOf(choice: AgentChoice): Promise<string>;
}

/**
 * The install's default agent comes first. Those in recent use then get one sandbox each, the latest first, and more
 * in turn, as far as their number and the disk that the snapshots leave allow.
 */
export async function planPool({ db, settings }: Pick<Core, "db" | "settings">, uses: Uses): Promise<PoolShare[]> {
  const { BOBBIN_WARM_POOL_SIZE: each, BOBBIN_WARM_POOL_RECENT: places, BOBBIN_WARM_POOL_HARNESS: harness } = settings;
  const { chooser, snapshots } = uses;
  let rows: SnapshotRow[] | undefined;
  const shareOf = async (choice: AgentChoice): Promise<PoolShare> => {
    const environment = await snapshots.environmentAt(choice);
    if (environment?.needsSnapshot) rows ??= await snapshots.usable();
    const snapshot = environment && servingSnapshot(rows ?? [], environment);
    const isWhole = snapshot?.repos.length === environment?.spec.repos.length;
    const canBeWarm = !environment?.needsSnapshot || (environment.isTrusted && isWhole);
    return { fingerprint: await uses.fingerprintOf(choice), choice, snapshot, canBeWarm, size: 0 };
  };

  const usual = await shareOf(await chooser.choose({ harness }));
  const recent = new Map<string, PoolShare>();
  for (const given of each > 0 && places > 0 ? await recentAgents(db) : []) {
    if (recent.size === places) break;
    const share = await chooser.choose(given).then(shareOf, unlessGone);
    if (share?.canBeWarm && share.fingerprint !== usual.fingerprint) recent.set(share.fingerprint, share);
  }

  let room = (rows ?? []).reduce((left, row) => left - (row.has_volume ? row.bytes : 0), snapshots.diskBytes);
  const grow = (share: PoolShare): boolean => {
    const bytes = share.snapshot?.bytes ?? 0;
    if (!share.canBeWarm || bytes > Math.max(room, 0)) return false;
    room -= bytes;
    share.size++;
    return true;
  };
  let left = places;
  for (let round = 0; round < each; round++) {
    grow(usual);
    for (const share of recent.values()) if (left > 0 && grow(share)) left--;
  }
  return [usual, ...recent.values()];
}

/** A persona or an environment may have left the overlays since it was used. */
function unlessGone(error: unknown): undefined {
  if (!(error instanceof ApiError)) throw error;
}
