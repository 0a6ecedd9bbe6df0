import type { Transaction } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { markStarting } from "../conversations/sandboxes/changes.ts";
import { isWarm, SANDBOX_COLUMNS, type SandboxRow } from "../conversations/sandboxes/rows.ts";
import { placeVolumes } from "../conversations/sandboxes/volumes.ts";

export const LEASE_SECONDS = 6;

type Candidate = SandboxRow & { due_in_ms: number };

export interface Claims {
  claimed: SandboxRow[];
  /** Threads' sandboxes for which there is no room, oldest first. */
  waiting: SandboxRow[];
  /** The places that sandboxes now stopping will leave. Below zero if the host is over its limit. */
  freeSoon: number;
  /** The time until the next pending sandbox may be claimed. */
  dueInMs: number;
}

/**
 * Leases the pending sandboxes that this host may start now. A lock for each host keeps its replicas within the limit.
 */
export async function claimLaunches(tx: Transaction, host: string, maxSandboxes: number): Promise<Claims> {
  await lockLaunches(tx, host);
  const { used, stopping } = await tx.one<{ used: number; stopping: number }>(sql`
    select count(*) as used, count(*) filter (where state = 'stopping') as stopping from runtimes
    where host = ${host} and role = 'agent' and state in ('starting', 'live', 'stopping')`);
  const candidates = await findCandidates(tx, host);
  const due = candidates.filter((candidate) => candidate.due_in_ms <= 0);
  const room = maxSandboxes - used;
  // Tool hosts are not counted: busy agents may be waiting for one. Readers have a limit of their own.
  const waiting = new Set(due.filter(({ role }) => role === "agent").slice(Math.max(room, 0)));
  const ids = due.filter((candidate) => !waiting.has(candidate)).map(({ id }) => id);
  const claimed = await markStarting(tx, ids, host, LEASE_SECONDS);
  placeVolumes(
    tx,
    claimed.map((sandbox) => sandbox.volume_id),
    host,
  );
  const later = candidates.map((candidate) => candidate.due_in_ms).filter((ms) => ms > 0);
  return {
    claimed,
    waiting: [...waiting].filter((candidate) => !isWarm(candidate)),
    freeSoon: stopping + Math.min(room, 0),
    // A skipped row was locked by a change to its thread, which will be over in a moment.
    dueInMs: claimed.length < ids.length ? 10 : Math.min(...later),
  };
}

/**
 * Pending sandboxes whose volume is on this host and unused, and whose thread has no unfinished turn of an earlier
 * generation. Threads' sandboxes come before the warm pool's.
 */
async function findCandidates(tx: Transaction, host: string): Promise<Candidate[]> {
  const all = await tx.rows<Candidate>(sql`
    select ${SANDBOX_COLUMNS}, 1000 * extract(epoch from launch_at - clock_timestamp()) as due_in_ms from runtimes r
    where state = 'pending'
      and not exists (select from volumes v where v.id = r.volume_id and v.host <> ${host})
      and not exists (select from runtimes o where o.volume_id = r.volume_id and o.state in ('starting', 'live', 'stopping'))
      and not exists (
        select from executions e where e.thread_key = r.thread_key and e.generation < r.generation and completed_at is null)
    order by thread_key is null, created_at`);
  const needed = all.filter((candidate) => !isWarm(candidate));
  // One that is pending and has a host was turned away by a full backend. The pool must not take the room made for it.
  return needed.some((candidate) => candidate.host === host) ? needed : all;
}

/** No sandbox begins to start on the host until `tx` ends. */
export async function lockLaunches(tx: Transaction, host: string): Promise<void> {
  await tx.run(sql`select pg_advisory_xact_lock(hashtext('launcher'), hashtext(${host}))`);
}
