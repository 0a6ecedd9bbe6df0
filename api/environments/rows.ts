import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import type { Environment } from "../conversations/threads/environment.ts";
import { bareRepo } from "../conversations/threads/repos.ts";

export interface SnapshotRow {
  id: string;
  name: string;
  definition_sha256: string;
  repos: string[];
  status: "building" | "built" | "ready" | "failed";
  runtime_id: string;
  volume_id: string;
  bytes: number;
  error: string | null;
  ended_at: string | null;
  /** Since it ended, or until then, since it began. */
  age_ms: number;
  may_retry: boolean;
  /** Retention may take a volume that has been left alone for long. */
  has_volume: boolean;
  is_being_copied: boolean;
}

/** A host's snapshots and failed builds, newest first. */
export function snapshotsOn(db: Queries, host: string, name?: string): Promise<SnapshotRow[]> {
  return db.rows(sql`
    select id, name, definition_sha256, repos, status, runtime_id, volume_id, bytes, error, ended_at,
      1000 * extract(epoch from now() - coalesce(ended_at, created_at))::float8 as age_ms,
      coalesce(retry_at <= now(), false) as may_retry,
      exists (select from volumes v where v.id = s.volume_id and not discarded) as has_volume,
      exists (
        select from runtimes r join volumes v on v.id = r.volume_id where r.state = 'starting' and v.snapshot_id = s.id
      ) as is_being_copied
    from snapshots s where host = ${host} and name = coalesce(${name}, name) order by created_at desc`);
}

export function isUnderWay({ status }: SnapshotRow): boolean {
  return status === "building" || status === "built";
}

/** The last good snapshot, even of an earlier definition, unless it holds a repository that is no longer listed. */
export function servingSnapshot(rows: SnapshotRow[], { name, spec }: Environment): SnapshotRow | undefined {
  const repos = spec.repos.map(({ url }) => bareRepo(url));
  return rows.find(
    (row) =>
      row.name === name && row.status === "ready" && row.has_volume && row.repos.every((one) => repos.includes(one)),
  );
}

/**
 * A replica that knows nothing of snapshots would skip the fetch that unseals a copy. While one runs, no snapshot is
 * used.
 */
export async function hasOlderReplica(db: Queries): Promise<boolean> {
  const found = await db.first(sql`
    select from hosts
    where case when marked_at = seen_at then older_seen_at else seen_at end > now() - interval '1 minute' limit 1`);
  return found !== undefined;
}
