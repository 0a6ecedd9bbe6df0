// Every write to `github_watches`, in the order of a watch's life.
import type { z } from "zod";
import type { claimFields } from "../../protocol/api/deliveries.ts";
import type { Opening, Watch, WatchReport } from "../../protocol/api/pull-requests.ts";
import type { Queries, Transaction } from "../base/db/database.ts";
import { json, seconds, sql } from "../base/db/sql.ts";
import type { LockedThread } from "../conversations/threads/lock.ts";
import { Leases } from "../queues/leases.ts";

/** A watch may be due sooner than it was. Heard by the claims that wait in routes.ts. */
export const WATCHES_TOPIC = "github-watches";
/** Time for the request to reach GitHub before the first look. */
const FIRST_LOOK_SECONDS = 1;

/** Written before the request leaves, so no crash can lose a pull request. It belongs to the thread's latest turn. */
export function expectPullRequest(tx: Transaction, id: string, threadKey: string, opening: Opening): void {
  tx.send(sql`
    insert into github_watches (id, kind, opening, thread_key, generation, execution_id, available_at)
    select ${id}, 'pull_request', ${json(opening)}, thread_key, generation, id, now() + ${seconds(FIRST_LOOK_SECONDS)}
    from executions where thread_key = ${threadKey} and attempts > 0 order by seq desc limit 1
    on conflict do nothing`);
  tx.notify(WATCHES_TOPIC);
}

/** Makes these the repositories that are watched for mentions. */
export function watchRepositories(tx: Transaction, names: string[]): void {
  const repos = [...new Set(names.map((name) => name.toLowerCase()))].sort();
  tx.send(sql`delete from github_watches where kind = 'repository' and repo <> all(${repos}::text[])`);
  tx.send(sql`
    insert into github_watches (id, kind, repo)
    select 'repo:' || repo, 'repository', repo from unnest(${repos}::text[]) repo on conflict do nothing`);
  tx.notify(WATCHES_TOPIC);
}

export function leaseWatches(db: Queries, claim: z.output<typeof claimFields>): Promise<Watch[]> {
  return db.rows(sql`
    with due as (
      select id, is_stirred from github_watches where available_at <= now()
      order by available_at limit ${claim.limit} for update skip locked)
    update github_watches w set ${Leases.take(claim.consumer_id, claim.lease_seconds)}, is_stirred = false
    from due where w.id = due.id
    returning w.id, kind, repo, number, opening, state, lease_epoch, due.is_stirred,
      extract(epoch from now() - created_at)::float8 as age_seconds,
      exists (select from executions e where e.thread_key = w.thread_key and completed_at is null) as is_busy,
      (select jsonb_build_object('id', e.id, 'terminal_reason', terminal_reason) from executions e where e.id = woken_id) as woken`);
}

/** Returns false if another watch has that pull request: it belongs to the first thread that opened it. */
export async function markFound(tx: Transaction, id: string, repo: string, number: number): Promise<boolean> {
  const changed = await tx.run(sql`
    update github_watches set repo = ${repo}, number = ${number}
    where id = ${id} and not exists (select from github_watches where repo = ${repo} and number = ${number})`);
  return changed > 0;
}

export function markWoken(tx: Transaction, id: string, turnId: string, mayMerge: boolean): void {
  tx.send(sql`update github_watches set woken_id = ${turnId}, may_merge = ${mayMerge} where id = ${id}`);
}

/** Ends the lease. The epoch moves on, so a report that is sent twice counts once. */
export function markPolled(tx: Transaction, id: string, { state, poll_in_seconds }: WatchReport): void {
  tx.send(sql`
    update github_watches set state = coalesce(${json(state)}::jsonb, state), lease_owner = null,
      lease_epoch = lease_epoch + 1,
      available_at = case when is_stirred then now() else now() + ${seconds(poll_in_seconds)} end
    where id = ${id}`);
  tx.notify(WATCHES_TOPIC);
}

/** Makes a repository's watches due. With `numbers`, its other pull requests are left alone. */
export function stirWatches(tx: Transaction, repo: string, numbers: number[] | null): void {
  tx.send(sql`
    update github_watches set is_stirred = true,
      available_at = case when lease_owner is null then least(available_at, now()) else available_at end
    where repo = ${repo.toLowerCase()} and (number is null or coalesce(number = any(${numbers}::int[]), true))`);
  tx.notify(WATCHES_TOPIC);
}

export function endWatch(tx: Transaction, id: string): void {
  tx.send(sql`delete from github_watches where id = ${id}`);
}

export function purgePullRequests({ tx, key }: LockedThread, generation: number): void {
  tx.send(sql`delete from github_watches where thread_key = ${key} and generation <= ${generation}`);
}
